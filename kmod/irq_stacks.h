/* SPDX-License-Identifier: GPL-2.0 */
/* Finds each CPU's interrupt stack, which not every kernel tells modules about. */
#ifndef KMOD_IRQ_STACKS_H
#define KMOD_IRQ_STACKS_H

int irq_stacks_init(void);
void irq_stacks_exit(void);

#endif
