/* SPDX-License-Identifier: GPL-2.0 */
/* /dev/fbtrace. */
#ifndef KMOD_DEVICE_H
#define KMOD_DEVICE_H

int device_init(void);
void device_exit(void);

#endif
