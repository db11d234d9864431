/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How failures are reported: a function returns a negative errno and, where it takes a
 * struct fbu_error, leaves in it a message for the user.
 */
#ifndef FBUNWIND_ERROR_H
#define FBUNWIND_ERROR_H

struct fbu_error {
	char message[1024];
};

/* Sets the message, unless @err is NULL, and returns @code. */
int fbu_fail(struct fbu_error *err, int code, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

#endif
