/* SPDX-License-Identifier: GPL-2.0 */
/* Follows the text of a system() command, to tell how the shell will take what comes next. */
#ifndef CONSUMER_COMPILER_CHECK_SHELL_H
#define CONSUMER_COMPILER_CHECK_SHELL_H

#include "consumer/compiler/format.h"

/*
 * The quoting at the end of @command. NULL if a variable there gives its text and no more; else a
 * phrase that says where that is.
 */
const char *shell_quoting(const char *command, enum format_quoting *quoting);

#endif
