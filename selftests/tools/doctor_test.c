// SPDX-License-Identifier: GPL-2.0
/* Breaks a guest in one way after another, and mends it as shmgc doctor advises. */
#include <fcntl.h>
#include <grp.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "command.h"
#include "fixture.h"

#define USER "stranger" /* has STRANGER_ID */

static void shell(const char *script)
{
	CHECK_EQ(0, system(script));
}

/*
 * Gives the command a root of its own, in /run: the guest's is read-only, and
 * may be that of a container.
 */
static void make_bare_root(void)
{
	CHECK(!unshare(CLONE_NEWNS));
	CHECK(!mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
	CHECK(!mount("root", "/run", "tmpfs", 0, "mode=755") && !chdir("/run"));
	shell("mkdir -p dev etc proc sys usr var/lib/dkms lib/modules/$(uname -r) && ln -s /usr/bin /usr/sbin /usr/lib64 . && ln -s /usr/lib/x86_64-linux-gnu lib");
	CHECK(!mount("/usr", "usr", NULL, MS_BIND | MS_REC, NULL));
	CHECK(!mount("proc", "proc", "proc", 0, NULL));
	CHECK(!mount("sysfs", "sys", "sysfs", 0, NULL));
	CHECK(!unsetenv("container") && !unsetenv("KUBERNETES_SERVICE_HOST"));
}

static void enter_bare_root(void)
{
	CHECK(!chroot("/run"));
}

static void enter_as_user(void)
{
	enter_bare_root();
	become_stranger();
}

static void log_in_again(void)
{
	enter_bare_root();
	CHECK(!initgroups(USER, STRANGER_ID));
	CHECK(!setgid(STRANGER_ID) && !setuid(STRANGER_ID));
}

/* Runs the command that the last report gave for a check, as if typed by USER. */
static void apply_fix(void)
{
	const char *fix = strstr(printed, "\":\n    ");
	char *script;

	CHECK_OUTPUT(fix);
	fix += strlen("\":\n");
	CHECK(asprintf(
		      &script,
		      "PATH=/usr/sbin:/usr/bin; sudo() { \"$@\"; }; newgrp() { :; }; id() { echo " USER
		      "; }; %.*s",
		      (int)strcspn(fix, "\n"), fix) > 0);
	enter_bare_root();
	shell(script);
}

static void turn_off_rseq(void)
{
	CHECK(!setenv("GLIBC_TUNABLES", "glibc.pthread.rseq=0", true));
}

TEST_F(gc, working_host_and_missing_rseq)
{
	SHMGC(0, "doctor", "--json");
	CHECK_PRINTED("{\"host\":\"%s\",", shmgcd_pid() ? "shmgcd" : "module");
	CHECK_PRINTED("{\"check\":\"trial\",\"status\":\"ok\",");
	CHECK_PRINTED("\"usable\":true}");
	before_command = turn_off_rseq;
	SHMGC(6, "doctor");
	CHECK_PRINTED("To fix \"rseq\":\n    unset GLIBC_TUNABLES\n");
}

TEST_F(gc, fixes_lead_to_a_device_that_opens)
{
	if (!in_guest())
		SKIP(return, "needs a guest");
	make_bare_root();
	shell("echo " USER ":x:54321:54321::/: >etc/passwd; :>etc/group");
	before_command = enter_as_user;
	SHMGC(6, "doctor");
	CHECK_PRINTED("cannot open /dev/shmgc");
	run(apply_fix);
	SHMGC(6, "doctor");
	CHECK_PRINTED("there is no group shmgc");
	run(apply_fix);
	SHMGC(5, "create", HEAP_NAME);
	CHECK_COMPLAINED("/dev/shmgc");
	SHMGC(6, "doctor");
	CHECK_PRINTED("not in the group shmgc");
	run(apply_fix);
	SHMGC(6, "doctor");
	CHECK_PRINTED("since logging in");
	before_command = log_in_again;
	SHMGC(0, "doctor");
	CHECK_PRINTED("Heaps can be used.\n");
}

static void diagnose_without_the_module(void)
{
	make_bare_root();
	before_command = enter_bare_root;
	SHMGC(6, "list");
	CHECK_COMPLAINED("shmgc doctor");
	SHMGC(6, "doctor");
	CHECK_PRINTED("sudo apt install linux-headers-$(uname -r)\n");
	CHECK_PRINTED("shmgc-dkms");
	CHECK_PRINTED("shmgcd -- PROGRAM\n");

	shell("mkdir -p var/lib/dkms/shmgc/1.2/source && cd lib/modules/* && mkdir build && :>build/Makefile");
	SHMGC(6, "doctor");
	CHECK_PRINTED("sudo dkms install shmgc/1.2 ");
	CHECK_OUTPUT(!strstr(printed, "linux-headers") &&
		     !strstr(printed, "mokutil"));

	shell("cd var/lib/dkms/shmgc/1.2 && mkdir build && echo 'make.log for kernel 5.0 (x86_64)' >build/make.log");
	SHMGC(6, "doctor");
	CHECK_PRINTED("DKMS has not built it");
	shell("echo \"make.log for kernel $(uname -r) (x86_64)\" >var/lib/dkms/shmgc/1.2/build/make.log");
	SHMGC(6, "doctor");
	CHECK_PRINTED("/var/lib/dkms/shmgc/1.2/build/make.log");
	shell("mkdir -p var/log/shmgc-dkms && :>var/log/shmgc-dkms/$(uname -r).log");
	SHMGC(6, "doctor");
	CHECK_PRINTED("its build failed for this kernel");
	CHECK_PRINTED("/var/log/shmgc-dkms/");

	CHECK(!mount("firmware", "sys/firmware", "tmpfs", 0, NULL));
	shell("mkdir -p sys/firmware/efi/efivars && printf '\\6\\0\\0\\0\\1' >sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c");
	shell("echo updates/dkms/shmgc.ko: >lib/modules/$(uname -r)/modules.dep");
	SHMGC(6, "doctor");
	CHECK_PRINTED("    sudo modprobe shmgc\n");
	CHECK_PRINTED("    sudo mokutil --import");

	shell(":>.dockerenv");
	SHMGC(6, "doctor");
	CHECK_PRINTED("--device /dev/shmgc");
}

/* This case is last, since it leaves the module unloaded. */
TEST_F(gc, each_reason_for_no_module)
{
	if (!in_guest())
		SKIP(return, "needs a guest");
	WAIT_UNTIL(!syscall(SYS_delete_module, "shmgc", O_NONBLOCK));
	run(diagnose_without_the_module);
}

TEST_HARNESS_MAIN
