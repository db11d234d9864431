/* SPDX-License-Identifier: GPL-2.0 */
/* The device's ioctls. */
#ifndef KMOD_IOCTL_H
#define KMOD_IOCTL_H

#include "kmod/session.h"

/* Process context. Takes control_lock as each command needs it. */
long ioctl_dispatch(struct session *session, unsigned int command, unsigned long arg);

#endif
