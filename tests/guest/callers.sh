#!/usr/bin/env bash
# framearg() and onstack() as values that a script computes with, on calls that are known.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/learning.sh

teardown() {
	fx wake
	rmmod twin_a twin_b 2>/dev/null || true
	! mountpoint -q "$tmp/disk" || umount "$tmp/disk"
}

# alike COMMANDS EXPECTED OPTION...: the script prints that live, under --record and in the replay.
alike() {
	trace "$1" "${@:3}"
	expect_output "$2"
	trace "$1" --record "$tmp/run.fbt" "${@:3}"
	expect_output "$2"
	run fbtrace -q --replay "$tmp/run.fbt" "${@:3}"
	expect_output "$2"
}

# Each stack here is hit once, so the module has been taught none. No walk can find fx_forgets's.
test_the_first_hit_of_a_stack_is_answered() {
	local script='
		fx_leaf:entry /onstack("fx_ten")/ { printf("ten %d\n", framearg("fx_ten", "k") + framearg("fx_ten", 0)); }
		fx_leaf:entry /framearg("fx_types", "negative") < 0/ {
			this->node = framearg("fx_types", "node");
			printf("%d %d %s %s\n", framearg("fx_types", 0) + 0, framearg("fx_types", "half") + 0,
			    nameof(framearg("fx_types", "colour")), stringof(this->node->next->text));
		}
		fx_leaf:entry /framearg("fixture`fx_by_value", "small").z == -3/ {
			printf("last %d\n", framearg("fx_by_value", "last") * 1);
		}
		fx_forgets:entry { self->given = arg0; }
		fx_leaf:entry /framearg("fx_forgets", "gone") == self->given/ {
			printf("kept %d\n", framearg("fx_forgets", "gone") / 2);
		}
		fx_leaf:entry /framearg("fx_recurse", "depth") >= 0/ { printf("depth %d\n", framearg("fx_recurse", "depth")); }
		fx_recurse:return /framearg("fx_recurse", "depth") > 10/ { printf("left %d\n", arg1); }
		fx_recurse:entry /framearg("fx_recurse", 0) == 5/ { printf("own %d\n", arg0); }'
	local load='fx ten; fx types; fx structs; fx forgets; fx recurse'
	local expected=$'ten 211\n-5 65000 FX_BLUE the last node\nlast 10\nkept 388\nown 5\ndepth 0\nleft 1012\nleft 1013'

	alike "$load" "$expected" -n "$script"
	trace "$load" -x probes=int3 -n "$script"
	expect_output "$expected"
}

test_frames_are_found_through_interrupts() {
	[ "$VM_KERNEL" != 6.12-debug ] || skip "the kernel's unwinder proves nothing below an interrupt"
	alike 'for round in 1 2; do fx hardirq 3; fx softirq 3; fx nmi 3; sleep 0.1; done' \
		$'1 2 3\n2 2 3\n3 2 3' -n '
		fx_leaf:entry /framearg("fx_request", "i") == framearg("fx_outer", "i")/ {
			@rounds[ipl] = sum(arg0 == 0); @most[ipl] = max(framearg("fx_request", "i") + 1);
		}
		END { printa("%d %@d %@d\n", @rounds, @most); }' -x aggsortkey
}

# fx_leaping(i) jumps to fx_landing(i + 10).
test_a_function_that_has_left_by_a_tail_call_is_not_on_the_stack() {
	local script='fx_leaf:entry { printf("%d %d\n", onstack("fx_leaping"), onstack("fx_landing")); }
		fx_leaf:entry /framearg("fx_leaping", "i") || 1/ { printf("wrong\n"); }'

	[ "$VM_KERNEL" != 6.12-debug ] || skip 'a kernel with frame pointers makes no tail calls'
	alike 'fx leap 2' $'0 1\n10\n0 1\n11' -n "$script"'
		fx_leaf:entry /framearg("fx_landing", "i")/ { printf("%d\n", framearg("fx_landing", "i")); }'
	trace 'fx leap' -x backend=bpf -n "$script"
	expect_output '0 1'
}

test_a_plain_name_finds_its_clone() {
	trace 'fx cloned 3' -n 'fx_leaf:entry /framearg("fx_cloned", 0) == 2/ { printf("%d %d", arg0, framearg("fx_cloned", 0)); }'
	expect_equal "$out" '502 2'
	expect_match "$err" '^fbtrace: framearg\( \): fx_cloned is compiled as fx_cloned\.constprop\.0, whose parameters may not'
	run fbtrace -n 'BEGIN { trace(framearg("fx_cloned", 1)); }'
	expect_match "$err" 'no parameter 1; the code of fx_cloned.constprop.0 reads 1, numbered from 0'
	run fbtrace -n 'BEGIN { trace(framearg("fx_cloned", "i")); }'
	expect_match "$err" 'no prototype of fx_cloned.constprop.0, so its parameters have only numbers'
}

test_what_has_no_answer_is_counted_in_one_line() {
	local script='fx_leaf:entry /framearg("fx_ten", 0)/ { @quiet = count(); }
		fx_leaf:entry { @before = count(); x = framearg("fx_ten", 0); @after = count(); }
		ERROR /arg4 == 100/ { @errors = count(); }
		END { printa("%@d %@d %@d %@d\n", @quiet, @before, @after, @errors); }'

	trace 'fx chain 50; fx ten 2' --record "$tmp/run.fbt" -n "$script"
	expect_equal "$out $err" '2 52 2 50 fbtrace: 50 clauses abandoned at framearg() or onstack() (50 not on the stack)'
	trace 'fx chain 50; fx ten 2' -n "$script"
	expect_equal "$out $err" '2 52 2 50 fbtrace: 50 clauses abandoned at framearg() or onstack() (50 not on the stack)'

	# Nothing watched that call as it was recorded.
	trace 'fx forgets 3' --record "$tmp/run.fbt" -n 'fx_leaf:entry { @ = count(); }'
	run fbtrace -q --replay "$tmp/run.fbt" -n 'fx_leaf:entry /framearg("fx_forgets", "gone")/ { trace(1); }'
	expect_equal "$out$err" 'fbtrace: 3 clauses abandoned at framearg() or onstack() (3 not proven)'
}

test_a_call_that_began_before_tracing_is_answered() {
	local record
	for record in '' --record="$tmp/run.fbt"; do
		fx sleep 3
		trace 'fx wake' ${record:+"$record"} -n '
			kthread_should_stop:entry /onstack("fx_sleeper")/ { @[framearg("fx_sleeper", "id") + framearg("fx_sleeper", "token")] = count(); }
			END { printa("%d\n", @); }'
		expect_output $'61\n62\n63'
	done
}

test_only_what_is_computed_with_probes_the_caller() {
	start_tracer printer -n 'fx_leaf:entry /onstack("fx_middle")/ { trace(framearg("fx_outer", "a")); @[framearg("fx_outer", 1)] = count(); }'
	expect_match "$(<"$tracefs/enabled_functions")" '^fx_leaf '
	expect_no_match "$(<"$tracefs/enabled_functions")" '^fx_(outer|middle) '
	start_tracer computer -n 'fx_leaf:entry /framearg("fx_outer", "a")/ { @ = count(); }'
	expect_match "$(<"$tracefs/enabled_functions")" '^fx_outer '
	fx chain 1
	stop_tracer computer
	expect_output 1
	stop_tracer printer
	expect_output $'11\n12 1'
}

# The two load at one address, and each makes one call as it does.
test_functions_of_modules_that_come_and_go() {
	trace "for twin in a b a; do insmod $fixtures/twin_\$twin.ko; rmmod twin_\$twin; done" -Z -n '
		fx_leaf:entry { printf("%d %d", onstack("twin_a_outer"), onstack("twin_b_outer")); }
		fx_leaf:entry /framearg("twin_a_outer", 0) + 0/ { printf(" %d", framearg("twin_a_outer", 0) + 0); }
		fx_leaf:entry { printf("\n"); }'
	expect_output $'1 0 71\n0 1\n1 0 71'
}

test_a_function_that_cannot_be_probed_is_unwound_by_the_consumer() {
	trace 'fx chain 2' -n 'fx_leaf:entry /framearg("do_syscall_64", "regs")/ { @ = count(); }'
	expect_equal "$(squeeze <<<"$out")" 2
	expect_match "$err" '^fbtrace: do_syscall_64 cannot be probed \(.*\), so its frames are unwound in the consumer$'
	run fbtrace -n 'fx_leaf:entry { trace(framearg("do_syscall_64", "regs")->di); }'
	expect_status 1
	expect_match "$err" 'the frame of do_syscall_64 is unwound after it'
}

test_bpf_computes_but_follows_no_pointer() {
	trace 'fx chain 4' -x backend=bpf -n 'fx_leaf:entry /onstack("fx_middle") && framearg("fx_outer", "i") > 1/ {
		total += framearg("fx_outer", "c"); } END { trace(total); }'
	expect_output 26
	run fbtrace -x backend=bpf -n 'fx_leaf:entry { trace(framearg("fx_types", "node")->id); }'
	expect_status 1
	expect_match "$err" 'cannot read memory whose address .*framearg'
}

test_user_frames_are_computed_with() {
	alike 'user-calls chain 2; user-calls deep 3' $'2 44 user-calls\n2 1' -n '
		syscall::getsid:entry /arg0 == 424242 && onstack("user-calls`middle")/ {
			self->seen++; total -= framearg("user-calls`middle", 1); name = stringof(curthread->comm);
		}
		syscall::exit_group:entry /self->seen/ { printf("%d %d %s\n", self->seen, total, name); }
		syscall::getsid:entry /arg0 == 424242/ { if (ucaller == uregs[R_RSI] && !onstack("user-calls`descend")) { near++; } else { far++; } }
		END { printf("%d %d\n", near, far); }'
}

test_the_file_that_a_caller_syncs() {
	local script='fbt::submit_bio:entry /onstack("ext4_sync_file")/
		{ @[stringof(framearg("ext4_sync_file", "file")->f_path.dentry->d_name.name)] = count(); }
		END { printa("%s\n", @); }'
	local load="for name in ledger notes; do echo x >$tmp/disk/\$name; done; sync $tmp/disk/ledger"

	[ "$VM_KERNEL" != 6.12-debug ] || skip 'this kernel has no ext4'
	mkdir "$tmp/disk"
	mkfs.ext4 -q -O ^has_journal "$tmp/image" 2m
	modprobe loop
	mount -o loop "$tmp/image" "$tmp/disk"
	alike "$load" ledger -n "$script"
}

test_the_size_that_a_caller_writes() {
	trace 'workload 1 network' -n 'fbt::tcp_sendmsg:entry /framearg("ksys_write", "count") > 10000/ { stackargs(); }'
	expect_equal "$err" ''
	expect_equal "$(grep -o 'ksys_write.*count=[0-9]*' <<<"$out" | grep -o 'count=.*')" count=12288
}

# The second half of the load finds the ring full, so only the module can have counted it.
test_stacks_with_arguments_are_counted_in_the_module() {
	local frames
	start_learner -n 'fx_leaf:entry { @[stackargs(3)] = count(); @plain[stack(2)] = count(); }
		END { printa("%k = %@d\n", @); printa("%k = %@d\n", @plain); }'
	for _ in 1 2 3; do fx chain 2; done
	let_it_learn
	# Its third call has new arguments, and is lost.
	with_a_full_ring fx chain 3
	stop_learner
	frames=$(without_offsets <<<"${out//fixture\`/}" | squeeze | tr '\n' ' ')
	expect_equal "$frames$err" "$(for i in 0 1; do
		printf 'fx_inner (f=31, i=%d) fx_middle (d=21, e=22, i=%d) fx_outer (a=11, b=12, c=13, i=%d) = 4 ' $i $i $i
	done)fx_inner fx_middle = 9 "
}

test_variables_hold_stacks() {
	local backend script='
		fx_leaf:entry /arg0 == 1/ { held[0] = 0; }
		fx_leaf:entry { held[arg0] = stack(2); self->last = held[arg0]; seen[stack(2)]++; }
		fx_leaf:return /arg1 == 1002/ { @[held[1], held[1] == self->last, seen[self->last]] = count(); }
		fx_ten:return { printf("%d %d%k", !held[7], held[0] != held[1], held[0]); }'

	for backend in module bpf; do
		trace 'fx chain 3; fx ten' -x backend=$backend --record "$tmp/run.fbt" -n "$script"
		cp "$tmp/out" "$tmp/recorded"
		trace 'fx chain 3; fx ten' -x backend=$backend -n "$script"
		expect_equal "$out" "$(<"$tmp/recorded")"
		out=$(without_offsets <<<"$out")
		expect_output $'1 1\nfixture`fx_ten\nfixture`run_ten\nfixture`fx_inner\nfixture`fx_middle\n1 3 1'
		run fbtrace -q --replay "$tmp/run.fbt" -n "$script"
		expect_equal "$out$err" "$(<"$tmp/recorded")"
	done
}

test_held_stacks_outlast_their_code() {
	cp "$(command -v user-calls)" "$tmp/gone"
	trace "for twin in a b; do insmod $fixtures/twin_\$twin.ko; rmmod twin_\$twin; done
		$tmp/gone chain 1; rm $tmp/gone; sleep 0.3" -n '
		fx_leaf:entry { kernel[n++] = stack(1); }
		syscall::getsid:entry /arg0 == 424242/ { user = ustack(2); }
		END { printf("%k%k%k", kernel[0], kernel[1], user); }'
	out=$(without_offsets <<<"$out")
	expect_output $'twin_a`twin_a_inner\ntwin_b`twin_b_inner\ngone`leaf\ngone`middle'
}

# Every stack differs in its arguments, and takes about a kilobyte.
test_held_stacks_are_bounded_and_freed_with_their_variables() {
	local script='fx_leaf:entry { held[arg0] = stackargs(3); @kept = count(); } END { printa("%@d\n", @kept); }'

	trace 'fx chain 1000' -x aggmem=128k -n "$script fx_outer:return { held[arg1 - 4000] = 0; }"
	expect_output 1000
	trace 'fx chain 1000' -x aggmem=128k -n "$script"
	expect_true "$out > 50 && $out < 500 && $out + $(reported 'dynamic variable drop') == 1000"
}

# A pipe's buffers are allocated as it is made, and freed as it is closed.
test_allocations_are_held_by_their_stacks() {
	trace 'exec 3<<-END
		x
		END
		exec 4<<-END
		y
		END
		exec 3<&-; kill -0 $$' -n '
		sdt:::kmalloc /pid == $target && onstack("alloc_pipe_info")/ { held[arg1] = stack(); made++; last = arg1; }
		sdt:::kfree /held[arg1]/ { held[arg1] = 0; freed++; }
		syscall::kill:entry /pid == $target/ { printf("%d %d%k", made, freed, held[last]); }'
	expect_equal "$err" ''
	expect_match "$out" '^4 2$'
	expect_match "$out" 'vmlinux`alloc_pipe_info\+'
}

divide_between_kernels 'first_hit|interrupts'
run_tests_with_fixture "$@"
