/* SPDX-License-Identifier: GPL-2.0 */
/* Ends every session before the machine suspends or restarts. */
#ifndef KMOD_POWER_H
#define KMOD_POWER_H

int power_init(void);
void power_exit(void);

#endif
