/* SPDX-License-Identifier: GPL-2.0 */
/* The commands of fbunwind, and what they share. */
#ifndef CONSUMER_FBUNWIND_COMMANDS_H
#define CONSUMER_FBUNWIND_COMMANDS_H

#include <fbunwind/image.h>

#define EXIT_USAGE 2

/* Each takes its own name as argv[0], and returns the exit status. */
int command_bt(int argc, char **argv);
int command_check(int argc, char **argv);
int command_explain(int argc, char **argv);
int command_gdbserver(int argc, char **argv);

/* These print "fbunwind: " and the message, and return EXIT_FAILURE and EXIT_USAGE. */
int command_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
int command_misuse(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* An fbu_warner that prints in the same way. */
void command_warn(void *unused, const char *message);
/* command_misuse() for the '?' or ':' of a getopt_long() whose option string starts with ':'. */
int command_bad_option(int option, char **argv);

#endif
