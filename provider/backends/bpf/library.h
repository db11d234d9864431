/* SPDX-License-Identifier: GPL-2.0 */
/* The functions of the BPF library that the backend names: entry points, stand-ins and runtime. */
#ifndef PROVIDER_BACKENDS_BPF_LIBRARY_H
#define PROVIDER_BACKENDS_BPF_LIBRARY_H

/* clang-format off */
#define LIBRARY_FUNCTIONS(each) \
	each(on_kprobe) each(on_entries) each(on_returns) each(on_uprobe) \
	each(on_timer) each(on_request) \
	each(on_tracepoint) each(on_syscall) each(on_fentry) \
	each(script_run) each(capture_run) each(preemption_off) each(preemption_on) \
	each(own_site) each(own_probe) each(own_routine) each(own_args) each(lists_stacks) \
	each(var_fetch) each(probe_field) each(probe_epid) each(probe_name) each(is_progeny_of) \
	each(user_register) each(stack_id) each(clause_begin) each(clause_add_stack) \
	each(clause_add_user_stack) each(clause_send) each(fault_report) each(error_begin) \
	each(script_exit) each(script_signal) \
	each(frame_zero) each(memory_read) each(memory_read_string) each(memory_write) \
	each(memory_allocate) each(memory_transfer) each(memory_read_command) \
	each(memory_read_path) \
	each(variable_get) each(variable_set) each(variable_increase) each(speculation_begin) \
	each(speculation_use) \
	each(table_find) each(table_add) each(table_count) each(table_count_word) \
	each(table_accumulate) each(bucket_of_quantize) each(bucket_of_lquantize) \
	each(bucket_of_llquantize) \
	each(text_length) each(text_pad) each(text_compare) each(text_join) each(text_part) \
	each(text_find) each(text_from) each(text_from_character) each(text_change_case) \
	each(text_path_part) each(text_of_integer) each(text_of_ipv4) each(text_of_ipv6)
/* clang-format on */

#define LIBRARY_ENUMERATOR(function) LIB_##function,

enum library_function {
	LIBRARY_FUNCTIONS(LIBRARY_ENUMERATOR) LIBRARY_FUNCTION_COUNT
};

#endif
