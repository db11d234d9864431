// SPDX-License-Identifier: GPL-2.0
/* Error messages. */
#include <fbunwind/error.h>

#include <glib.h>
#include <stdarg.h>

int fbu_fail(struct fbu_error *err, int code, const char *format, ...)
{
	struct fbu_error fresh;
	va_list args;

	if (!err)
		return code;
	/* Through a copy, so that a caller may quote the message that it is replacing. */
	va_start(args, format);
	g_vsnprintf(fresh.message, sizeof(fresh.message), format, args);
	va_end(args);
	*err = fresh;
	return code;
}
