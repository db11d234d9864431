// SPDX-License-Identifier: GPL-2.0
/* The suffixes of function names, in the forms that gcc and Clang write. */
#include <fbunwind/names.h>

#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>

#include <cmocka.h>

static void test_a_name_belongs_to_a_function_only_up_to_a_dot(void **state)
{
	(void)state;
	assert_int_equal(fbu_name_stem("read"), 4);
	assert_int_equal(fbu_name_stem("read.isra.0.cold"), 4);
	assert_string_equal(fbu_name_after("read", "read"), "");
	assert_string_equal(fbu_name_after("read.isra.0.cold", "read.isra.0"), ".cold");
	assert_null(fbu_name_after("readv", "read"));
	assert_null(fbu_name_after("read", "readv"));
}

static void test_suffixes_are_told_apart(void **state)
{
	(void)state;
	assert_int_equal(fbu_name_first_suffix("cold"), FBU_SUFFIX_NONE);
	assert_int_equal(fbu_name_first_suffix("f.isra.0"), FBU_SUFFIX_CLONE);
	assert_int_equal(fbu_name_first_suffix("f.constprop.0.cold"), FBU_SUFFIX_CLONE);
	assert_int_equal(fbu_name_first_suffix("f.llvm.1234567"), FBU_SUFFIX_CLONE);
	assert_int_equal(fbu_name_first_suffix(".part.0.isra.0"), FBU_SUFFIX_PART);
	assert_int_equal(fbu_name_first_suffix("f.cold"), FBU_SUFFIX_COLD);
	assert_int_equal(fbu_name_first_suffix("f.colder"), FBU_SUFFIX_OTHER);
	assert_string_equal(fbu_name_find_suffix("f.part.0.cold.2", FBU_SUFFIX_COLD), ".cold.2");
	assert_null(fbu_name_find_suffix("f.isra.0", FBU_SUFFIX_PART));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_a_name_belongs_to_a_function_only_up_to_a_dot),
		cmocka_unit_test(test_suffixes_are_told_apart),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
