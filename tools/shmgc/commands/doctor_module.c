// SPDX-License-Identifier: MIT
/* shmgc doctor: whether the module is loaded, or could be, and its device. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <libgen.h>
#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "commands/doctor_files.h"
#include "commands/doctor_module.h"
#include "commands/doctor_report.h"
#include "output/fail.h"

#define DEVICE "/dev/shmgc"
#define GROUP "shmgc"
#define MODPROBE "sudo modprobe shmgc"
#define DOCKER "docker run --device " DEVICE " IMAGE"
#define SECURE_BOOT \
	"/sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c"

struct path {
	char text[PATH_MAX];
};

static struct path of_this_kernel(const char *file)
{
	struct utsname system;
	struct path path;

	uname(&system);
	snprintf(path.text, sizeof(path.text), "/lib/modules/%s/%s",
		 system.release, file);
	return path;
}

static bool in_container(void)
{
	return exists("/.dockerenv") || exists("/run/.containerenv") ||
	       exists("/run/systemd/container") || getenv("container") ||
	       getenv("KUBERNETES_SERVICE_HOST");
}

/* A module's "vermagic" string names the kernel that it was built for. */
static bool is_for_this_kernel(const char *path)
{
	FILE *module = fopen(path, "re");
	char *string = NULL, wanted[128];
	struct utsname system;
	bool found = false;
	size_t capacity;

	if (!module)
		return false;
	uname(&system);
	snprintf(wanted, sizeof(wanted), "vermagic=%s ", system.release);
	while (!found && getdelim(&string, &capacity, 0, module) > 0)
		found = strstr(string, wanted);
	free(string);
	fclose(module);
	return found;
}

/* Where make would have put the module, if this program is in a build directory. */
static struct path beside_this_program(void)
{
	struct path program = {}, module = {};

	if (readlink("/proc/self/exe", program.text, PATH_MAX - 1) > 0)
		snprintf(module.text, PATH_MAX, "%s/shmgc.ko",
			 dirname(program.text));
	return module;
}

static void offer_insmod(const char *path)
{
	char *fix = NULL;
	size_t size;
	FILE *to = must(open_memstream(&fix, &size));

	fputs("sudo insmod '", to);
	for (; *path; path++)
		if (*path == '\'')
			fputs("'\"'\"'", to);
		else
			fputc(*path, to);
	fputc('\'', to);
	report("module", MISSING, must(fclose(to) ? NULL : fix),
	       "built, but not loaded");
	free(fix);
}

static void check_headers(void)
{
	if (exists(of_this_kernel("build/Makefile").text))
		report("headers", FINE, NULL, "installed for this kernel");
	else
		report("headers", MISSING,
		       "sudo apt install linux-headers-$(uname -r)",
		       "not installed for this kernel, and needed to build the module");
}

/* Returns the version of shmgc that DKMS has, or "". */
static struct path version_in_dkms(void)
{
	struct path version = {};
	glob_t found;

	if (glob("/var/lib/dkms/shmgc/*/source", 0, NULL, &found))
		return version;
	snprintf(version.text, PATH_MAX, "%s",
		 basename(dirname(found.gl_pathv[found.gl_pathc - 1])));
	globfree(&found);
	return version;
}

/* Returns the log of a build for this kernel that failed, or "". */
static struct path log_of_failure(const char *version)
{
	struct utsname system;
	struct path log;
	char kernel[128];

	uname(&system);
	snprintf(log.text, PATH_MAX, "/var/log/shmgc-dkms/%s.log",
		 system.release);
	if (exists(log.text))
		return log;
	/* After a build by hand there is only DKMS's log, of its last failure. */
	snprintf(log.text, PATH_MAX, "/var/lib/dkms/shmgc/%.*s/build/make.log",
		 NAME_MAX, version);
	snprintf(kernel, sizeof(kernel), "for kernel %s (", system.release);
	return file_has(log.text, kernel) ? log : (struct path){};
}

static void check_dkms(const char *version)
{
	struct path log = log_of_failure(version);
	char fix[NAME_MAX + 64];

	snprintf(fix, sizeof(fix), "sudo dkms install shmgc/%.*s && " MODPROBE,
		 NAME_MAX, version);
	if (*log.text)
		report("module", MISSING,
		       "sudo apt install --only-upgrade shmgc-dkms",
		       "its build failed for this kernel, which may be too new for shmgc %s; see %s",
		       version, log.text);
	else
		report("module", MISSING, fix,
		       "DKMS has not built it for this kernel");
}

static void check_build(void)
{
	struct path built = beside_this_program(), dkms = version_in_dkms();
	const char *fix =
		"make deb && sudo apt install ./build/deb/shmgc-dkms_*.deb";

	if (file_has(of_this_kernel("modules.dep").text, "/shmgc.ko")) {
		report("module", MISSING, MODPROBE,
		       "installed, but not loaded");
		return;
	}
	if (is_for_this_kernel(built.text)) {
		offer_insmod(built.text);
		return;
	}
	check_headers();
	if (*dkms.text) {
		check_dkms(dkms.text);
		return;
	}
	if (exists(built.text))
		fix = "make module && sudo insmod build/shmgc.ko";
	report("module", MISSING, fix,
	       "not built for this kernel; do that in shmgc's source tree");
}

/* The variable's value follows four bytes of attributes. */
static bool is_secure_boot(void)
{
	FILE *variable = fopen(SECURE_BOOT, "re");
	char bytes[5];
	bool on;

	if (!variable)
		return false;
	on = fread(bytes, sizeof(bytes), 1, variable) && bytes[4] == 1;
	fclose(variable);
	return on;
}

static void check_signing(void)
{
	const char *lockdown = "/sys/kernel/security/lockdown", *cause = NULL;

	if (is_secure_boot())
		cause = "Secure Boot is on";
	else if (file_has(lockdown, "[integrity]") ||
		 file_has(lockdown, "[confidentiality]"))
		cause = "the kernel is locked down";
	else if (file_has("/sys/module/module/parameters/sig_enforce", "Y"))
		cause = "module.sig_enforce is on";
	if (cause)
		report("signing", DOUBTFUL,
		       "sudo mokutil --import /var/lib/dkms/mok.pub && sudo reboot",
		       "%s, so the module must be signed with an enrolled key",
		       cause);
	else
		report("signing", FINE, NULL,
		       "no Secure Boot or lockdown asks for a signature");
}

static void check_unloaded(void)
{
	if (in_container()) {
		report("module", MISSING, MODPROBE,
		       "not loaded, and that must be done outside this container");
		report("device", MISSING, DOCKER,
		       "this container must then be given " DEVICE);
	} else if (!exists("/proc/modules")) {
		report("module", MISSING, NULL,
		       "this kernel cannot load modules");
	} else if (read_number("/proc/sys/kernel/modules_disabled") > 0) {
		report("module", MISSING, "sudo reboot",
		       "kernel.modules_disabled is set, so it must be loaded at boot, before that");
	} else {
		check_signing();
		check_build();
	}
}

static bool is_listed_in(const struct group *group)
{
	const struct passwd *user = getpwuid(getuid());
	char *const *member;

	for (member = group->gr_mem; user && *member; member++)
		if (!strcmp(*member, user->pw_name))
			return true;
	return false;
}

static void check_group(const struct stat *device)
{
	const struct group *group = getgrnam(GROUP);

	if (in_container() && (device->st_mode & 060) == 060)
		report("group", MISSING,
		       "docker run --device " DEVICE
		       " --group-add \"$(stat -c %g " DEVICE ")\" IMAGE",
		       "this container's user is not in the device's group");
	else if (!group || group->gr_gid != device->st_gid ||
		 (device->st_mode & 060) != 060)
		report("group", MISSING,
		       "sudo groupadd -f -r " GROUP " && sudo chgrp " GROUP
		       " " DEVICE " && sudo chmod 660 " DEVICE,
		       "%s",
		       group ? "the device is not open to the group " GROUP :
			       "there is no group " GROUP);
	else if (is_listed_in(group))
		report("group", MISSING, "newgrp " GROUP,
		       "this user has joined the group %s since logging in",
		       GROUP);
	else
		report("group", MISSING,
		       "sudo usermod -aG " GROUP
		       " \"$(id -un)\" && newgrp " GROUP,
		       "this user is not in the group %s", GROUP);
}

static void check_device(void)
{
	int fd = open(DEVICE, O_RDWR | O_CLOEXEC), error = fd < 0 ? errno : 0;
	struct stat device;

	if (!error) {
		close(fd);
		report("device", FINE, NULL, "this user may open %s", DEVICE);
	} else if (error == EACCES && !stat(DEVICE, &device)) {
		report("device", MISSING, NULL,
		       "this user may not open %s: owner %u, group %u, mode %o",
		       DEVICE, device.st_uid, device.st_gid,
		       device.st_mode & 0777);
		check_group(&device);
	} else if (error == EPERM || in_container()) {
		report("device", MISSING, DOCKER,
		       "this container has not been given %s: %s", DEVICE,
		       strerror(error));
	} else {
		report("device", MISSING,
		       "sudo rm -f " DEVICE " && sudo mknod -m 660 " DEVICE
		       " c $(tr : ' ' </sys/class/misc/shmgc/dev)",
		       "cannot open %s: %s", DEVICE, strerror(error));
	}
}

static void check_sysfs(void)
{
	if (exists("/sys/kernel/shmgc"))
		report("sysfs", FINE, NULL, "has the statistics");
	else
		report("sysfs", DOUBTFUL, "sudo mount -t sysfs none /sys",
		       "not mounted, so list, stat and top cannot work");
}

void check_module(void)
{
	if (!exists("/sys/kernel/shmgc") &&
	    !file_has("/proc/misc", " shmgc\n")) {
		check_unloaded();
		return;
	}
	report("module", FINE, NULL, "loaded");
	check_device();
	check_sysfs();
}
