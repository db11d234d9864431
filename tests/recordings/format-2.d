/*
 * Made format-2.fbt on Debian's 6.12, with -c running "lives-one mark data exec ./lives-two plugin
 * ./plugin-one.so plugin ./plugin-two.so generate", and printed format-2.out. The kernel's image
 * was then taken out, to keep the file small. Never make it again: it stands for the recordings
 * that users have kept.
 */
#pragma D option quiet
#pragma D option stackargs

fbt::__x64_sys_getsid:entry
/pid == $target && uregs[R_RDI] == 424242/
{
	printf("%s", execname);
	ustack();
	@[ufunc(uregs[R_PC])] = count();
}

fbt::__x64_sys_getpgid:entry
/pid == $target/
{
	printf("%A\n", uregs[R_RDI]);
}
