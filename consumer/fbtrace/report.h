/* SPDX-License-Identifier: GPL-2.0 */
/* The command's messages on standard error, under the name that it was run as. */
#ifndef CONSUMER_FBTRACE_REPORT_H
#define CONSUMER_FBTRACE_REPORT_H

#define EXIT_USAGE 2

/* Adds the newline. Control characters other than newlines and tabs are escaped. */
void report(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
