// SPDX-License-Identifier: GPL-2.0
/*
 * Serving all who connect to a socket. With a keeper, clients are admitted only from
 * the end of its restoring to the start of its saving. Before and after, they wait in
 * the socket's queue: none can create an empty heap under a name that is about to be
 * restored, or open one whose save has begun. A reload may restore too, so they wait
 * then as well.
 */
#include <err.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>

#include "../shmgc/output/notify.h"
#include "launch/keeper.h"
#include "launch/listener.h"
#include "launch/status.h"
#include "server.h"
#include "service.h"

#define STILL_RUNNING (-1)

struct service {
	int listener;
	int signals; /* a signalfd */
	int events; /* an epoll descriptor for the signals and the keeper */
	struct keeper keeper; /* unused if it has no list */
	bool keeper_ready; /* the keeper that is running has restored the heaps */
	bool reload_wanted; /* once the keeper has finished restoring */
	bool has_served; /* so there may be heaps that are not saved */
	bool admitted, stopping;
	int status; /* to exit with, or STILL_RUNNING */
};

static void fail_to_serve(struct service *service, int error)
{
	warnx("cannot serve: %s", strerror(error));
	service->status = EXIT_OWN;
}

static int watch(const struct service *service, int fd)
{
	struct epoll_event event = { .events = EPOLLIN };

	return epoll_ctl(service->events, EPOLL_CTL_ADD, fd, &event) ? -errno :
								       0;
}

static int watch_signals(struct service *service)
{
	sigset_t set;

	/* The reader of the log may go away, as a terminal does. */
	signal(SIGPIPE, SIG_IGN);
	sigemptyset(&set);
	sigaddset(&set, SIGHUP);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGQUIT);
	sigaddset(&set, SIGTERM);
	sigprocmask(SIG_BLOCK, &set, NULL);
	service->signals = signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK);
	service->events = epoll_create1(EPOLL_CLOEXEC);
	if (service->signals < 0 || service->events < 0)
		return -errno;
	return watch(service, service->signals);
}

static void admit(struct service *service)
{
	int error = service->admitted ? 0 : server_admit(service->listener);

	if (error)
		fail_to_serve(service, -error);
	service->admitted = true;
	service->has_served = true;
}

static void withdraw(struct service *service)
{
	server_withdraw(service->listener);
	service->admitted = false;
}

static bool ensure_keeper(struct service *service)
{
	if (service->keeper.pid)
		return true;
	service->keeper_ready = false;
	if (!keeper_start(&service->keeper))
		return false;
	withdraw(service);
	if (watch(service, service->keeper.pidfd))
		warn("cannot watch for the end of \"shmgc keep\"");
	return true;
}

/*
 * A keeper is sent one SIGHUP at a time, so that each "READY=1" answers the last. A new
 * one reads the list as it starts.
 */
static void reload(struct service *service)
{
	if (!service->keeper.list)
		return;
	if (!service->keeper.pid) {
		ensure_keeper(service);
	} else if (!service->admitted) {
		service->reload_wanted = true;
	} else {
		withdraw(service);
		kill(service->keeper.pid, SIGHUP);
	}
}

static void note_keeper_ready(struct service *service)
{
	service->keeper_ready = true;
	if (!service->reload_wanted)
		admit(service);
	else if (service->keeper.pid)
		kill(service->keeper.pid, SIGHUP);
	service->reload_wanted = false;
}

static void stop(struct service *service)
{
	service->stopping = true;
	notify("STOPPING=1");
	withdraw(service);
	if (!service->keeper.list)
		service->status = EXIT_SUCCESS;
	else if (ensure_keeper(service))
		kill(service->keeper.pid, SIGTERM);
	else
		service->status = EXIT_OWN;
}

static void read_signals(struct service *service)
{
	struct signalfd_siginfo info;

	while (read(service->signals, &info, sizeof(info)) > 0) {
		if (service->stopping)
			continue;
		if (info.ssi_signo == SIGHUP)
			reload(service);
		else
			stop(service);
	}
}

/* Passes the keeper's news on. Once stopping, only its line of status is still true. */
static void read_news(struct service *service)
{
	char text[NOTIFY_MAX];
	const char *news;
	ssize_t size;

	while ((size = read(service->keeper.news, text, NOTIFY_MAX - 1)) > 0) {
		text[size] = 0;
		if (!strncmp(text, NOTIFY_READY, strlen(NOTIFY_READY)) &&
		    !service->stopping)
			note_keeper_ready(service);
		news = strstr(text, service->stopping ? "STATUS=" : "");
		/* A keeper that is stopped alone does not stop the service. */
		if (news &&
		    strncmp(news, "STOPPING=", strlen("STOPPING=")) != 0)
			notify("%s", news);
	}
}

/*
 * The heaps outlive a keeper that is killed, and another takes them over. If that one
 * cannot start, clients are served without it, and the next reload or the stop tries
 * again.
 */
static void check_keeper(struct service *service)
{
	bool succeeded, ended = keeper_has_ended(&service->keeper, &succeeded);

	read_news(service);
	if (!ended)
		return;
	if (service->stopping)
		service->status = succeeded ? EXIT_SUCCESS : EXIT_OWN;
	else if (!service->has_served)
		service->status = EXIT_OWN;
	else if (!service->keeper_ready || !ensure_keeper(service))
		admit(service);
}

static void start(struct service *service)
{
	struct keeper *keeper = &service->keeper;
	int error = listener_start(service->listener);

	error = error ?: server_init(service->events);
	if (keeper->list) {
		error = error ?: server_admit(keeper->listener);
		error = error ?: watch(service, keeper->news);
	}
	if (error) {
		fail_to_serve(service, -error);
	} else if (!keeper->list) {
		admit(service);
		notify(NOTIFY_READY);
	} else if (!ensure_keeper(service)) {
		service->status = EXIT_OWN;
	}
}

static int open_socket(const struct service_options *options)
{
	int fd = options->inherited;

	if (fd < 0)
		fd = socket_bind(options->path, SOCK_SEQPACKET, options->mode,
				 options->group);
	if (fd == -EADDRINUSE)
		errx(EXIT_OWN,
		     "%s is in use; stop the shmgcd that is there, or choose another path",
		     options->path);
	if (fd == -EPERM && options->group != OWN_GROUP)
		errx(EXIT_OWN,
		     "cannot give %s to group %u; run shmgcd as root or as a member",
		     options->path, options->group);
	if (fd < 0)
		errx(EXIT_OWN, "cannot listen at %s: %s", options->path,
		     strerror(-fd));
	return fd;
}

int run_service(const struct service_options *options)
{
	struct service service = {
		.keeper.list = options->list,
		.keeper.directory = options->directory,
		.status = STILL_RUNNING,
	};
	int error = watch_signals(&service);

	if (error)
		errx(EXIT_OWN, "cannot watch for signals: %s",
		     strerror(-error));
	notify_init();
	if (options->list)
		keeper_init(&service.keeper);
	service.listener = open_socket(options);
	start(&service);
	while (service.status == STILL_RUNNING) {
		server_run();
		if (options->list)
			check_keeper(&service);
		if (service.status == STILL_RUNNING)
			read_signals(&service);
	}
	if (options->inherited < 0)
		unlink(options->path);
	return service.status;
}
