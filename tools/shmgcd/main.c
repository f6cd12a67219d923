// SPDX-License-Identifier: GPL-2.0
/*
 * The command line. shmgcd serves either one command and its children, or all who
 * connect to a given socket.
 */
#include <err.h>
#include <fcntl.h>
#include <getopt.h>
#include <grp.h>

#include "../shmgc/output/units.h"
#include "command.h"
#include "gc/gc.h"
#include "launch/listener.h"
#include "launch/status.h"
#include "service.h"
#include "shmgcd_abi.h"

enum {
	OPTION_SOCKET = 256,
	OPTION_MODE,
	OPTION_GROUP,
	OPTION_KEEP,
	OPTION_KEEP_IN
};

static const struct option named_options[] = {
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ "socket", required_argument, NULL, OPTION_SOCKET },
	{ "mode", required_argument, NULL, OPTION_MODE },
	{ "group", required_argument, NULL, OPTION_GROUP },
	{ "keep", required_argument, NULL, OPTION_KEEP },
	{ "keep-in", required_argument, NULL, OPTION_KEEP_IN },
	{},
};

static const char usage[] =
	"usage: shmgcd [--LIMIT N]... -- COMMAND [ARGUMENT]...\n"
	"       shmgcd [--LIMIT N]... --socket PATH [OPTION]...\n"
	"       shmgcd --help | --version\n"
	"\n"
	"Hosts the shmgc collector in a process, in place of the kernel module.\n"
	"The first form serves COMMAND and its children, and exits as it does.\n"
	"The second serves every process that has " SHMGCD_SOCKET_VARIABLE
	"=PATH, until SIGTERM.\n"
	"It needs no --socket if systemd passes one.\n"
	"\n"
	"The second form's options:\n"
	"  --mode MODE          the socket's mode, in octal (666, or 660 with --group)\n"
	"  --group GROUP        the socket's group\n"
	"  --keep LIST          restore the heaps that LIST names, and save them at the stop\n"
	"  --keep-in DIRECTORY  where they are saved\n"
	"\n"
	"The limits, and their values. Sizes may be written like 512M or 1.5GiB.\n";

static int finish_output(void)
{
	if (fflush(stdout) || ferror(stdout))
		err(EXIT_OWN, "cannot write to standard output");
	return EXIT_SUCCESS;
}

static bool is_size(const struct gc_limit *limit)
{
	return strstr(limit->name, "_bytes");
}

static int show_usage(FILE *to)
{
	int i;

	fputs(usage, to);
	for (i = 0; i < GC_NR_LIMITS; i++) {
		fprintf(to, "  --%-16s %llu", gc_limits[i].name,
			gc_limits[i].value);
		if (is_size(&gc_limits[i]))
			fprintf(to, " (%s)",
				format_size(gc_limits[i].value).text);
		fputc('\n', to);
	}
	return to == stderr ? EXIT_OWN : finish_output();
}

static int show_version(void)
{
	puts("shmgcd " RELEASE);
	return finish_output();
}

static void set_limit(struct gc_limit *limit, const char *text)
{
	uint64_t value = 0;
	const char *fault = is_size(limit) ? parse_size(text, &value) :
					     parse_count(text, &value);

	if (!fault && !gc_limit_set(limit, value))
		return;
	fault = fault ?: "is out of range";
	if (is_size(limit))
		errx(EXIT_OWN, "--%s: \"%s\" %s; it goes from %s to %s",
		     limit->name, text, fault, format_size(limit->least).text,
		     format_size(limit->most).text);
	errx(EXIT_OWN, "--%s: \"%s\" %s; it goes from %llu to %llu",
	     limit->name, text, fault, limit->least, limit->most);
}

static mode_t parse_mode(const char *text)
{
	unsigned long mode = strtoul(text, NULL, 8);

	if (text[strspn(text, "01234567")] || !mode || mode > 0777)
		errx(EXIT_OWN,
		     "--mode: \"%s\" is not a mode; write an octal one from 1 to 777, such as 660",
		     text);
	return mode;
}

static gid_t parse_group(const char *text)
{
	const struct group *group = getgrnam(text);
	uint64_t number;

	if (group)
		return group->gr_gid;
	if (parse_count(text, &number) || number >= OWN_GROUP)
		errx(EXIT_OWN, "--group: there is no group \"%s\"", text);
	return number;
}

/*
 * If a standard descriptor were closed, a socket could take its number, and get the
 * server's messages. These stand-ins close on exec, so a command finds what shmgcd did.
 */
static void fill_closed_descriptors(void)
{
	int fd;

	for (fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0 && open("/", O_PATH | O_CLOEXEC) < 0)
			err(EXIT_OWN, "cannot open /");
}

static int start_service(struct service_options *service)
{
	bool has_group = service->group != OWN_GROUP;

	if (service->path && !*service->path)
		return show_usage(stderr);
	if (!service->list != !service->directory)
		errx(EXIT_OWN, "--keep and --keep-in need each other");
	service->inherited = listener_inherit(service->path);
	if (service->inherited < 0 && !service->path)
		return show_usage(stderr);
	if (service->inherited >= 0 && (service->mode || has_group))
		errx(EXIT_OWN,
		     "the socket is systemd's; use SocketMode= and SocketGroup= in place of --mode and --group");
	if (!service->mode)
		service->mode = has_group ? 0660 : LISTENER_MODE;
	return run_service(service);
}

int main(int argc, char **argv)
{
	struct option options[GC_NR_LIMITS + ARRAY_SIZE(named_options)];
	struct service_options service = { .group = OWN_GROUP };
	bool is_service = false;
	int option, i;

	fill_closed_descriptors();
	for (i = 0; i < GC_NR_LIMITS; i++)
		options[i] = (struct option){ gc_limits[i].name,
					      required_argument, NULL, i };
	memcpy(&options[i], named_options, sizeof(named_options));
	while ((option = getopt_long(argc, argv, "+hV", options, NULL)) != -1) {
		is_service |= option >= OPTION_SOCKET;
		if (option == OPTION_SOCKET)
			service.path = optarg;
		else if (option == OPTION_MODE)
			service.mode = parse_mode(optarg);
		else if (option == OPTION_GROUP)
			service.group = parse_group(optarg);
		else if (option == OPTION_KEEP)
			service.list = optarg;
		else if (option == OPTION_KEEP_IN)
			service.directory = optarg;
		else if (option == 'V')
			return show_version();
		else if (option < GC_NR_LIMITS)
			set_limit(&gc_limits[option], optarg);
		else
			return show_usage(option == 'h' ? stdout : stderr);
	}
	if (!argv[optind])
		return start_service(&service);
	return is_service ? show_usage(stderr) :
			    run_command(&argv[optind], argv);
}
