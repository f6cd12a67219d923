// SPDX-License-Identifier: MIT
/* shmgc doctor: the order of its checks, and those of the machine and of shmgcd. */
#include <errno.h>
#include <gnu/libc-version.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <shmgc.h>

#include "shmgcd_abi.h"

#include "base/rseq.h"
#include "commands/command.h"
#include "commands/doctor.h"
#include "commands/doctor_files.h"
#include "commands/doctor_heaps.h"
#include "commands/doctor_module.h"
#include "commands/doctor_report.h"
#include "host/path.h"
#include "host/choice.h"
#include "output/fail.h"
#include "output/output.h"

#define SOCKET "\"$" SHMGCD_SOCKET_VARIABLE "\""
#define START_SHMGCD "shmgcd --socket " SOCKET " &"

/* Returns the kernel's version as major * 1000 + minor. */
static long kernel_version(void)
{
	struct utsname system;
	long major;
	char *rest;

	uname(&system);
	major = strtol(system.release, &rest, 10);
	return major * 1000 + (*rest ? strtol(rest + 1, NULL, 10) : 0);
}

static void check_system(bool under_shmgcd)
{
	long version = kernel_version(), least = under_shmgcd ? 5014 : 6001;
	struct utsname system;

	uname(&system);
	if (strcmp(system.machine, "x86_64") != 0)
		report("architecture", MISSING, NULL,
		       "%s, and shmgc runs only on x86_64", system.machine);
	else
		report("architecture", FINE, NULL, "%s", system.machine);

	if (version < least)
		report("kernel", MISSING,
		       "sudo apt install linux-image-amd64 && sudo reboot",
		       "Linux %s, and %s needs %ld.%ld", system.release,
		       under_shmgcd ? "shmgcd" : "the module", least / 1000,
		       least % 1000);
	else if (!under_shmgcd && version > 7003)
		report("kernel", DOUBTFUL, NULL,
		       "Linux %s; the module is tested up to 7.3",
		       system.release);
	else
		report("kernel", FINE, NULL, "Linux %s", system.release);
}

/* With a glibc that is too old to register rseq, this program would not start. */
static void check_rseq(void)
{
	const char *glibc = gnu_get_libc_version();

	switch (shmgc_impl_rseq_state()) {
	case RSEQ_REGISTERED:
		report("rseq", FINE, NULL, "registered by glibc %s", glibc);
		break;
	case RSEQ_TURNED_OFF:
		report("rseq", MISSING, "unset GLIBC_TUNABLES",
		       "GLIBC_TUNABLES turns it off");
		break;
	case RSEQ_OFF_BY_DEFAULT:
		report("rseq", MISSING,
		       "export GLIBC_TUNABLES=" RSEQ_TUNABLE "=1",
		       "this glibc %s registers it only on request", glibc);
		break;
	case RSEQ_REFUSED:
		report("rseq", MISSING, NULL,
		       "glibc %s was refused it: by valgrind, a seccomp filter, or a kernel without CONFIG_RSEQ",
		       glibc);
		break;
	}
}

/* Connects to shmgcd, to learn whose process it is. Returns 0 or an errno. */
static int find_server(const char *path, struct ucred *server)
{
	socklen_t size = sizeof(*server);
	int fd, error = shmgc_impl_connect_path(path, &fd);

	if (error)
		return error;
	if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, server, &size))
		error = errno;
	close(fd);
	return error;
}

static const char *fix_for_socket(const char *path, int error)
{
	struct stat file;

	if (!strcmp(path, SERVICE_SOCKET))
		return error == EACCES ?
			       "sudo usermod -aG \"$(stat -c %G " SERVICE_SOCKET
			       ")\" \"$USER\" # then log in again" :
			       "sudo systemctl restart shmgcd.socket";
	if (error == EACCES)
		return "sudo chmod a+x \"$(dirname " SOCKET
		       ")\" && sudo chmod a+w " SOCKET;
	if (error == ENOENT || (error == ECONNREFUSED && !stat(path, &file) &&
				S_ISSOCK(file.st_mode)))
		return START_SHMGCD;
	return "export " SHMGCD_SOCKET_VARIABLE
	       "=\"${XDG_RUNTIME_DIR:-/tmp}/shmgcd\"; " START_SHMGCD;
}

/* A ptrace_scope of 1 is fine, since the library names shmgcd as its tracer. */
static void check_tracing(const struct ucred *server)
{
	long scope = read_number("/proc/sys/kernel/yama/ptrace_scope");

	if (scope >= 3)
		report("ptrace", MISSING,
		       "echo kernel.yama.ptrace_scope=1 | sudo tee /etc/sysctl.d/99-shmgcd.conf && sudo reboot",
		       "ptrace_scope is 3, so nothing may trace until a reboot");
	else if (scope == 2 && server->uid)
		report("ptrace", MISSING,
		       "sudo sysctl kernel.yama.ptrace_scope=1",
		       "ptrace_scope is 2, so only root's shmgcd may trace");
	else if (server->uid && server->uid != geteuid())
		report("ptrace", MISSING, "sudo shmgcd --socket " SOCKET " &",
		       "shmgcd is user %u's, and may not trace other users; stop it, and start it as root",
		       server->uid);
	else
		report("ptrace", FINE, NULL,
		       "ptrace_scope allows shmgcd to trace");
}

static void check_shmgcd(const char *path)
{
	struct ucred server = { .uid = geteuid() };
	int error = find_server(path, &server);

	if (error)
		report("socket", MISSING, fix_for_socket(path, error),
		       "cannot reach shmgcd at %s: %s", path, strerror(error));
	else
		report("socket", FINE, NULL, "shmgcd answers at %s", path);
	check_tracing(&server);
}

/*
 * Uses a real heap, to catch what no other check foresees. The heap has no
 * name, so closing it destroys it.
 */
static void try_a_heap(void)
{
	struct shmgc_options options = { .max_bytes = 1 << 20 };
	struct shmgc_heap *heap = shmgc_open(NULL, SHMGC_CREATE, &options);

	if (heap && shmgc_new_bytes(heap, 1) && !shmgc_collect(heap))
		report("trial", FINE, NULL, "created and collected a heap");
	else
		report("trial", MISSING, NULL, "%s", shmgc_last_error());
	if (heap)
		shmgc_close(heap);
}

static enum status doctor(char **operands __attribute__((unused)))
{
	const char *path = shmgc_impl_wanted_socket();

	if (output_json)
		output_text("host", *path ? "shmgcd" : "module");
	output_table("checks");
	check_system(*path);
	check_rseq();
	if (*path)
		check_shmgcd(path);
	else
		check_module();
	if (heaps_are_usable())
		try_a_heap();
	if (heaps_are_usable())
		check_heaps();
	output_end();
	if (output_json)
		output_bool("usable", heaps_are_usable());
	output_fixes();
	if (!heaps_are_usable() && !*path) {
		output_gap();
		output_line("Or do without the module:\n    shmgcd -- PROGRAM");
	}
	return heaps_are_usable() ? STATUS_OK : STATUS_NO_HOST;
}

const struct command doctor_command = {
	.name = "doctor",
	.summary = "Say what this machine lacks, and the command that fixes it",
	.details =
		"It checks the host that programs would use: shmgcd or the module.\n"
		"It also names any thread that keeps a heap from being collected.\n"
		"It changes nothing. The exit code is 6 if this user cannot use heaps.\n",
	.run = doctor,
};
