// SPDX-License-Identifier: GPL-2.0
/* Parsing the suffixes that compilers add to the names of functions. */
#include <fbunwind/names.h>

#include <glib.h>
#include <string.h>

static const struct {
	const char *text;
	enum fbu_suffix kind;
} suffixes[] = {
	{ ".cold", FBU_SUFFIX_COLD },  { ".constprop", FBU_SUFFIX_CLONE },
	{ ".isra", FBU_SUFFIX_CLONE }, { ".llvm", FBU_SUFFIX_CLONE },
	{ ".part", FBU_SUFFIX_PART },
};

size_t fbu_name_stem(const char *name)
{
	return strchrnul(name, '.') - name;
}

const char *fbu_name_after(const char *name, const char *function)
{
	size_t length = strlen(function);

	if (strncmp(name, function, length) != 0 || (name[length] && name[length] != '.'))
		return NULL;
	return name + length;
}

enum fbu_suffix fbu_name_first_suffix(const char *name)
{
	const char *suffix = strchr(name, '.');

	if (!suffix)
		return FBU_SUFFIX_NONE;
	for (size_t i = 0; i < G_N_ELEMENTS(suffixes); i++) {
		if (fbu_name_after(suffix, suffixes[i].text))
			return suffixes[i].kind;
	}
	return FBU_SUFFIX_OTHER;
}

const char *fbu_name_find_suffix(const char *name, enum fbu_suffix kind)
{
	const char *suffix = strchr(name, '.');

	while (suffix && fbu_name_first_suffix(suffix) != kind)
		suffix = strchr(suffix + 1, '.');
	return suffix;
}
