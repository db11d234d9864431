// SPDX-License-Identifier: GPL-2.0
/*
 * The profile provider: profile-N fires on every CPU and tick-N on one. A probe is made when a
 * description names it; globs see only a few standing ones. Its value is its period in ns.
 */
#include "provider/probes/providers.h"

#include <fbtrace_abi.h>

#include <errno.h>
#include <string.h>

#define SECOND 1000000000ULL

static const struct {
	const char *brief;
	const char *full;
	uint64_t ns;
} units[] = {
	{ "ns", "nsec", 1 },
	{ "us", "usec", 1000 },
	{ "ms", "msec", 1000000 },
	{ "s", "sec", SECOND },
	{ "m", "min", 60 * SECOND },
	{ "h", "hour", 3600 * SECOND },
	{ "d", "day", 86400 * SECOND },
};

static const char *const standing[] = {
	"profile-97",	"profile-199",	"profile-499", "profile-997", "profile-1999",
	"profile-4001", "profile-4999", "tick-1",      "tick-10",     "tick-100",
	"tick-500",	"tick-1000",	"tick-5000",
};

static bool is_profile(const char *name)
{
	return g_str_has_prefix(name, "profile-");
}

static bool is_tick(const char *name)
{
	return g_str_has_prefix(name, "tick-");
}

/* False if @name is not a timer's. A period that does not fit, or a rate of 0, is UINT64_MAX. */
static bool parse_period(const char *name, uint64_t *period)
{
	const char *digits = strchr(name, '-');
	uint64_t number;
	char *suffix;

	if ((!is_profile(name) && !is_tick(name)) || !g_ascii_isdigit(digits[1]))
		return false;
	number = g_ascii_strtoull(digits + 1, &suffix, 10);
	if (!*suffix || !g_ascii_strcasecmp(suffix, "hz")) {
		*period = number ? SECOND / number : UINT64_MAX;
		return true;
	}
	for (size_t i = 0; i < G_N_ELEMENTS(units); i++) {
		if (g_ascii_strcasecmp(suffix, units[i].brief) &&
		    g_ascii_strcasecmp(suffix, units[i].full))
			continue;
		if (__builtin_mul_overflow(number, units[i].ns, period))
			*period = UINT64_MAX;
		return true;
	}
	return false;
}

static int add_timer(struct catalog *catalog, const char *name, GPtrArray *found,
		     struct fbu_error *err)
{
	struct probe like = { 0, &profile_provider, "", "", name, 0 };

	if (!parse_period(name, &like.value))
		return 0;
	if (like.value < FBT_MIN_PERIOD)
		return fbu_fail(err, -EPERM,
				"%s is too fast: the shortest period is %lluus (%lluhz)", name,
				FBT_MIN_PERIOD / 1000, SECOND / FBT_MIN_PERIOD);
	if (like.value > FBT_MAX_PERIOD)
		return fbu_fail(err, -EPERM, "%s is too slow: the longest period is %llu days",
				name, FBT_MAX_PERIOD / (86400 * SECOND));
	if (is_profile(name) && !catalog_image(catalog))
		return fbu_fail(err, -EPERM, "%s samples the kernel, and this backend has none",
				name);
	g_ptr_array_add(found, (void *)catalog_intern(catalog, &like));
	return 0;
}

static int profile_match(struct catalog *catalog, const struct probe_pattern *pattern,
			 GPtrArray *found, struct fbu_error *err)
{
	if (!catalog_glob(pattern->module, "") || !catalog_glob(pattern->function, ""))
		return 0;
	if (*pattern->name && !strpbrk(pattern->name, "*?[\\"))
		return add_timer(catalog, pattern->name, found, err);
	for (size_t i = 0; i < G_N_ELEMENTS(standing); i++) {
		if (catalog_glob(pattern->name, standing[i]))
			add_timer(catalog, standing[i], found, NULL);
	}
	return 0;
}

/* A replay fires ticks itself, by the recording's clock. */
static int profile_match_unrecorded(struct catalog *catalog, const struct probe_pattern *pattern,
				    GPtrArray *found, struct fbu_error *err)
{
	return is_tick(pattern->name) ? profile_match(catalog, pattern, found, err) : 0;
}

static enum probe_attach profile_attach(const struct probe *probe)
{
	return is_tick(probe->name) ? PROBE_AT_TICK : PROBE_AT_PROFILE;
}

static void profile_event(const struct probe *probe, struct fbt_event *event)
{
	event->kind = is_profile(probe->name) ? FBT_EVENT_PROFILE : FBT_EVENT_TICK;
	event->value = probe->value;
	memset(event->name, 0, sizeof(event->name));
}

const struct provider profile_provider = {
	.name = "profile",
	.match = profile_match,
	.match_unrecorded = profile_match_unrecorded,
	.attach = profile_attach,
	.event = profile_event,
};
