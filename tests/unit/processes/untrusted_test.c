// SPDX-License-Identifier: GPL-2.0
/* Opening what a process names, in a folder that stands for its root. */
#include "provider/backends/processes/untrusted.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <unistd.h>

#include <cmocka.h>

#define STRANGER 54321

static char *folder;
static int root;

static int run_in_folder(const char *commands)
{
	const char *argv[] = { "/bin/sh", "-ec", commands, NULL };
	int status = 1;

	g_spawn_sync(folder, (char **)argv, NULL, 0, NULL, NULL, NULL, NULL, &status, NULL);
	return status;
}

/* The file's first byte, or an errno. */
static int first_byte(const char *path, uid_t user)
{
	int fd = untrusted_open_as(root, path, user);
	char byte = 0;

	if (fd < 0)
		return fd;
	assert_int_equal(read(fd, &byte, 1), 1);
	close(fd);
	return byte;
}

static void links_stay_within_the_root(void **state G_GNUC_UNUSED)
{
	static const char *const paths[] = {
		"/file",	"../../file",	"/sub/../../file",
		"sub/relative", "sub/absolute", "sub/up/sub/./up//file"
	};

	for (size_t i = 0; i < G_N_ELEMENTS(paths); i++)
		assert_int_equal(first_byte(paths[i], getuid()), 'i');
	assert_int_equal(first_byte("loop", getuid()), -ELOOP);
	assert_int_equal(first_byte("host", getuid()), -ENOENT);
}

static void only_regular_files_are_opened(void **state G_GNUC_UNUSED)
{
	int top = open("/", O_PATH);

	assert_int_equal(first_byte("fifo", getuid()), -ENODEV);
	assert_int_equal(first_byte("sub", getuid()), -ENODEV);
	assert_int_equal(untrusted_open_as(top, "/dev/null", getuid()), -ENODEV);
	assert_int_equal(untrusted_open_as(top, "/proc/self/maps", getuid()), -ENODEV);
	close(top);
}

static void a_user_gets_only_what_is_theirs_or_roots_to_share(void **state G_GNUC_UNUSED)
{
	assert_int_equal(first_byte("private", getuid()), 'p');
	assert_int_equal(first_byte("private", STRANGER), -EACCES);
	assert_int_equal(first_byte("closed/file", getuid()), 'c');
	assert_int_equal(first_byte("closed/file", STRANGER), -EACCES);
	assert_int_equal(first_byte("file", STRANGER), getuid() ? -EACCES : 'i');
	if (getuid())
		return;
	assert_int_equal(fchownat(root, "given", STRANGER, STRANGER, 0), 0);
	assert_int_equal(first_byte("given", STRANGER), 'g');
	assert_int_equal(first_byte("given", STRANGER + 1), -EACCES);
	assert_int_equal(first_byte("given", 0), -EACCES);
}

static int set_up(void **state G_GNUC_UNUSED)
{
	g_autofree char *path = NULL;

	folder = g_dir_make_tmp(NULL, NULL);
	if (!folder ||
	    run_in_folder("umask 22; echo outside >file; mkdir -p root/sub; cd root;"
			  "echo inside >file; echo given >given; mkfifo fifo;"
			  "echo private >private; chmod 600 private;"
			  "mkdir -m 700 closed; echo closed >closed/file;"
			  "ln -s ../../file sub/relative; ln -s /file sub/absolute;"
			  "ln -s ../.. sub/up; ln -s loop loop; ln -s \"$PWD/../file\" host"))
		return 1;
	path = g_build_filename(folder, "root", NULL);
	root = open(path, O_PATH);
	return root < 0;
}

static int tear_down(void **state G_GNUC_UNUSED)
{
	return close(root) || run_in_folder("rm -r file root") || rmdir(folder);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(links_stay_within_the_root),
		cmocka_unit_test(only_regular_files_are_opened),
		cmocka_unit_test(a_user_gets_only_what_is_theirs_or_roots_to_share),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
