// SPDX-License-Identifier: GPL-2.0
/* Each refusal has its errno and its advice, and leaves the heap as it was. */
#include <fcntl.h>
#include <grp.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "heap/asan.h"
#include "fixture.h"
#include "refusal.h"

#define OWNER 1000
#define COLLEAGUE 1001
#define STRANGER 1002
#define TEAM 100

static void publish_keepsake(void)
{
	publish("keepsake", new_ring(10, 1));
}

static void start(void)
{
	create_heap(MIB);
	run(publish_keepsake);
}

static void check_heap_works(void)
{
	churn(2 * heap->max_bytes);
	CHECK(is_ring(lookup("keepsake"), 10, 1));
	check_sound();
}

static const char *long_name(void)
{
	static char name[SHMGC_NAME_MAX + 2];

	return memset(name, 'n', SHMGC_NAME_MAX + 1);
}

static struct shmgc_heap *create_with(struct shmgc_options options)
{
	return shmgc_open("other", SHMGC_CREATE, &options);
}

TEST_F(gc, missing_and_existing_heaps)
{
	REFUSED(!shmgc_open("absent", 0, NULL), ENOENT, "SHMGC_CREATE");
	REFUSED(shmgc_unlink("absent") == -1, ENOENT, "absent");
	start();
	REFUSED(!shmgc_open(HEAP_NAME, SHMGC_CREATE | SHMGC_EXCL, NULL), EEXIST,
		"SHMGC_EXCL");
	REFUSED(!shmgc_lookup(heap, "unused"), ENOENT, "unused");
	check_heap_works();
}

static volatile int *refusals;

/* The only free descriptor goes to the device, which leaves none for the heap. */
static void create_without_a_descriptor(void)
{
	struct rlimit files = { 4, 4 };

	CHECK(!close_range(3, ~0U, 0) && !setrlimit(RLIMIT_NOFILE, &files));
	for (;; ++*refusals) {
		int flags = SHMGC_CREATE | (*refusals % 2 ? 0 : SHMGC_EXCL);

		REFUSED(!shmgc_open(HEAP_NAME, flags, NULL), EMFILE, "files");
	}
}

/*
 * Guard (chance race): the module gives a new heap its descriptor before it
 * unlocks the names. Without that, another process can open a heap whose
 * creation then fails.
 */
TEST_F_TIMEOUT(gc, failed_creation_is_never_seen, 120)
{
	pid_t creator;

	if (shmgcd_pid())
		SKIP(return, "shmgcd makes the heap before its descriptor");
	refusals = map_shared(sizeof(*refusals));
	creator = spawn(create_without_a_descriptor);
	while (*refusals < 100 && task_state(creator) != 'Z')
		REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), ENOENT, HEAP_NAME);
	kill_child(creator);
}

TEST_F(gc, bad_names)
{
	static const char *const names[] = { "",    "a/b", "/",	 "/a/",
					     "/.a", ".",   "..", ".1" };

	WAIT_UNTIL(!heap_count());
	start();
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		REFUSED(!shmgc_open(names[i], SHMGC_CREATE, NULL), EINVAL,
			"name");
		REFUSED(shmgc_unlink(names[i]) == -1, EINVAL, "name");
	}
	REFUSED(shmgc_unlink(NULL) == -1, EINVAL, "name");
	REFUSED(!shmgc_lookup(heap, NULL), EINVAL, "name");
	REFUSED(shmgc_publish(heap, "", lookup("keepsake")) == -1, EINVAL,
		"name");
	REFUSED(!shmgc_open(long_name(), SHMGC_CREATE, NULL), ENAMETOOLONG,
		"255");
	REFUSED(shmgc_unlink(long_name()) == -1, ENAMETOOLONG, "255");
	REFUSED(!shmgc_lookup(heap, long_name()), ENAMETOOLONG, "255");
	REFUSED(shmgc_publish(heap, long_name(), lookup("keepsake")) == -1,
		ENAMETOOLONG, "255");
	REFUSED(!shmgc_register_type(heap, long_name(), 8, 8, NULL, 0),
		ENAMETOOLONG, "255");
	ASSERT_EQ(1, heap_count());
	check_heap_works();
}

TEST_F(gc, bad_options)
{
	REFUSED(!shmgc_open("other", SHMGC_CREATE | 0x100, NULL), EINVAL,
		"flags");
	REFUSED(!create_with((struct shmgc_options){ .policy = "lazy" }),
		EINVAL, "generational");
	REFUSED(!create_with((struct shmgc_options){ .mode = 01600 }), EINVAL,
		"mode");
	REFUSED(!create_with((struct shmgc_options){
			.max_bytes = SHMGC_BYTES_MAX + 1 }),
		EINVAL, "max_bytes");
	REFUSED(!create_with((struct shmgc_options){ .max_bytes = SIZE_MAX }),
		EINVAL, "max_bytes");
	REFUSED(!shmgc_impl_open("other", SHMGC_CREATE, NULL, 0,
				 SHMGC_ABI_VERSION + 1),
		EPROTO, "version");
	/* None of those calls created the heap. */
	REFUSED(!shmgc_open("other", 0, NULL), ENOENT, "other");
}

/* Calls @fn on each name that the last error offers, and returns their number. */
static int each_choice(void (*fn)(const char *name))
{
	static const char lead[] = "use one of ";
	char *message = strdupa(shmgc_last_error()), *name;
	char *rest = strstr(message, lead);
	int choices = 0;

	CHECK(rest);
	for (rest += strlen(lead); (name = strtok_r(rest, ", ", &rest));
	     choices++)
		fn(name);
	return choices;
}

static void check_opens(const char *policy, const char *detector)
{
	struct shmgc_options options = { .policy = policy,
					 .detector = detector };

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE | SHMGC_EXCL, &options));
	CHECK(!policy || !strcmp(policy, statistic_text(HEAP_NAME, "policy")));
	CHECK(!detector ||
	      !strcmp(detector, statistic_text(HEAP_NAME, "detector")));
	CHECK(!shmgc_close(heap) && !shmgc_unlink(HEAP_NAME));
}

static void open_with_policy(const char *name)
{
	check_opens(name, NULL);
}

static void open_with_detector(const char *name)
{
	check_opens(NULL, name);
}

static void open_with_every_detector(const char *name)
{
	for (int i = 0; i < NR_DETECTORS; i++)
		check_opens(name, detectors[i]);
}

static void switch_to(const char *name)
{
	CHECK(!shmgc_set_detector(HEAP_NAME, name));
	CHECK(!strcmp(name, statistic_text(HEAP_NAME, "detector")));
}

static bool is_refused(const char *policy, const char *detector)
{
	return !create_with((struct shmgc_options){ .policy = policy,
						    .detector = detector });
}

static const char *const no_choices[] = {
	"lazy",	 "r",	  "rc ",      "RC",   "rc, all-rc",	    "trial",
	"mscd ", " mscd", "mscd\n\n", "none", "mscd, backup-trace",
};

static const char *const tracing_policies[] = { "trace", "young-rc", "mcgc" };

TEST_F(gc, unknown_policy_or_detector)
{
	for (size_t i = 0; i < ARRAY_SIZE(no_choices); i++) {
		REFUSED(is_refused(no_choices[i], NULL), EINVAL, no_choices[i]);
		REFUSED(is_refused("rc", no_choices[i]), EINVAL, no_choices[i]);
	}
	REFUSED(is_refused(long_name(), NULL), EINVAL, "mcgc");
	REFUSED(is_refused("", NULL), EINVAL, "unknown policy");
	ASSERT_EQ(7, each_choice(open_with_policy));
	REFUSED(is_refused(NULL, ""), EINVAL, "unknown detector");
	ASSERT_EQ(NR_DETECTORS, each_choice(open_with_detector));
	REFUSED(!shmgc_open("other", 0, NULL), ENOENT, "other");

	REFUSED(shmgc_set_detector("absent", "mscd") == -1, ENOENT, "absent");
	REFUSED(shmgc_set_detector(NULL, "mscd") == -1, EINVAL, "name");
	start();
	REFUSED(shmgc_set_detector(HEAP_NAME, NULL) == -1, EINVAL, "mscd");
	REFUSED(shmgc_set_detector(HEAP_NAME, "lazy") == -1, EINVAL, "lazy");
	ASSERT_EQ(NR_DETECTORS, each_choice(switch_to));
	check_heap_works();
}

/* Opens a heap without the library's validation, and returns the host's errno. */
static int raw_open(const char *policy, const char *detector)
{
	struct shmgc_open_args args = {
		.version = SHMGC_ABI_VERSION,
		.flags = SHMGC_OPEN_CREATE,
		.name = (uintptr_t) "other",
		.policy = (uintptr_t)policy,
		.detector = (uintptr_t)detector,
	};
	struct heap handle = { .host = heap_of(heap)->host };
	int error;

	shmgc_impl_lock();
	error = handle.host->open(&handle, &args);
	shmgc_impl_unlock();
	return error;
}

static int raw_write(const char *file, const char *text)
{
	int error;

	shmgc_impl_lock();
	error = heap_of(heap)->host->write_stat(HEAP_NAME, file, text);
	shmgc_impl_unlock();
	return error;
}

TEST_F(gc, detector_for_a_policy_that_does_not_count)
{
	for (size_t i = 0; i < ARRAY_SIZE(tracing_policies); i++) {
		const char *policy = tracing_policies[i];

		REFUSED(is_refused(policy, "mscd"), EINVAL, policy);
		if (!i)
			ASSERT_EQ(4, each_choice(open_with_every_detector));
		collector = (struct collector){ .policy = policy };
		create_heap(MIB);
		REFUSED(shmgc_set_detector(HEAP_NAME, "mscd") == -1, EINVAL,
			"generational, rc, all-rc, recycler");
		ASSERT_EQ(EINVAL, raw_open(policy, "mscd"));
		ASSERT_EQ(EOPNOTSUPP, raw_write("detector", "mscd"));
		ASSERT_STREQ("none", statistic_text(HEAP_NAME, "detector"));
		ASSERT_EQ(0, shmgc_close(heap) ?: shmgc_unlink(HEAP_NAME));
	}
}

TEST_F(gc, host_refuses_bad_choices_by_itself)
{
	collector = (struct collector){ .detector = "backup-trace" };
	start();
	for (size_t i = 0; i < ARRAY_SIZE(no_choices); i++) {
		ASSERT_EQ(EINVAL, raw_open(no_choices[i], NULL));
		ASSERT_EQ(EINVAL, raw_open(NULL, no_choices[i]));
		ASSERT_EQ(EINVAL, raw_write("detector", no_choices[i]));
	}
	ASSERT_EQ(EINVAL, raw_write("detector", ""));
	ASSERT_EQ(EINVAL, raw_write("detector", long_name()));
	REFUSED(!shmgc_open("other", 0, NULL), ENOENT, "other");
	ASSERT_STREQ("backup-trace", statistic_text(HEAP_NAME, "detector"));
	/* A trailing newline, as from echo, is accepted. */
	ASSERT_EQ(0, raw_write("detector", "mscd\n"));
	ASSERT_STREQ("mscd", statistic_text(HEAP_NAME, "detector"));
	check_heap_works();
}

TEST_F(gc, bad_settings)
{
	static const char *const counts[] = {
		"", "0", "-1", "1x", "1 ", "0x1", "one", "100000", "4294967297",
	};
	char too_many[32];
	uint64_t most;

	start();
	most = statistic("max_workers");
	snprintf(too_many, sizeof(too_many), "%lu", most + 1);
	ASSERT_EQ(EINVAL, raw_write("max_workers", too_many));
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++)
		ASSERT_EQ(EINVAL, raw_write("max_workers", counts[i]));
	ASSERT_EQ(most, statistic("max_workers"));
	ASSERT_EQ(0, raw_write("max_workers", "1\n"));
	ASSERT_EQ(1, statistic("max_workers"));

	ASSERT_EQ(EACCES, raw_write("policy", "rc"));
	ASSERT_EQ(EACCES, raw_write("epochs", "0"));
	ASSERT_EQ(ENOENT, raw_write("absent", "0"));
	check_heap_works();
}

TEST_F(gc, null_handles)
{
	struct shmgc_stats stats;

	REFUSED(!shmgc_new(NULL), EINVAL, "NULL");
	REFUSED(!shmgc_new_array(NULL, 1), EINVAL, "NULL");
	REFUSED(!shmgc_new_flex(NULL, 1), EINVAL, "NULL");
	REFUSED(!shmgc_new_bytes(NULL, 1), EINVAL, "NULL");
	REFUSED(!shmgc_new_refs(NULL, 1), EINVAL, "NULL");
	REFUSED(!SHMGC_TYPE(NULL, struct node, next), EINVAL, "NULL");
	REFUSED(shmgc_publish(NULL, "a", NULL) == -1, EINVAL, "NULL");
	REFUSED(!shmgc_publish_once(NULL, "a", &stats), EINVAL, "NULL");
	REFUSED(!shmgc_lookup(NULL, "a"), EINVAL, "NULL");
	REFUSED(shmgc_pin(NULL, &stats) == -1, EINVAL, "NULL");
	REFUSED(shmgc_unpin(NULL, &stats) == -1, EINVAL, "NULL");
	REFUSED(shmgc_collect(NULL) == -1, EINVAL, "NULL");
	REFUSED(shmgc_verify(NULL) == -1, EINVAL, "NULL");
	REFUSED(shmgc_get_stats(NULL, &stats) == -1, EINVAL, "NULL");
	REFUSED(shmgc_close(NULL) == -1, EINVAL, "NULL");
}

TEST_F(gc, things_that_are_no_objects)
{
	struct shmgc_heap *other = shmgc_open(NULL, SHMGC_CREATE, NULL);
	void *strangers[3] = { &other, shmgc_new_bytes(other, 1) };

	start();
	strangers[2] = (void *)(heap->objects + heap->max_bytes - 16);
	for (int i = 0; i < 3; i++) {
		REFUSED(shmgc_pin(heap, strangers[i]) == -1, EINVAL, "object");
		REFUSED(shmgc_publish(heap, "keepsake", strangers[i]) == -1,
			EINVAL, "object");
		REFUSED(!shmgc_publish_once(heap, "new", strangers[i]), EINVAL,
			"object");
	}
	REFUSED(shmgc_unpin(heap, lookup("keepsake")) == -1, EINVAL, "pin");
	check_heap_works();
}

static const struct shmgc_type *type_with(size_t size, size_t align,
					  struct shmgc_field field)
{
	return shmgc_register_type(heap, "odd", size, align, &field, 1);
}

TEST_F(gc, impossible_layouts)
{
	start();
	REFUSED(!type_with(16, 8, (struct shmgc_field){ 4, 1 }), EINVAL, "odd");
	REFUSED(!type_with(16, 8, (struct shmgc_field){ 16, 1 }), EINVAL,
		"odd");
	REFUSED(!type_with(16, 8, (struct shmgc_field){ 8, 1ULL << 61 }),
		EINVAL, "odd");
	REFUSED(!type_with(24, 24, (struct shmgc_field){ 0, 1 }), EINVAL,
		"odd");
	REFUSED(!shmgc_new_array(
			type_with(16, 8, (struct shmgc_field){ 16, 0 }), 2),
		EINVAL, "shmgc_new_flex");
	check_heap_works();
}

static void register_other_nodes(void)
{
	const struct shmgc_field both = { 0, 2 };

	REFUSED(!SHMGC_TYPE(heap, struct node, next), EEXIST, "\"node\"");
	REFUSED(!shmgc_register_type(heap, "struct node", 48, 8, &both, 1),
		EEXIST, "48");
	CHECK(strstr(shmgc_last_error(), "32"));
	REFUSED(!shmgc_register_type(heap, "struct node", 32, 32, &both, 1),
		EEXIST, "\"node\"");
	/* The order in which fields are listed is no part of a layout. */
	CHECK(SHMGC_TYPE(heap, struct node, side, next));
}

/* A new handle has no types cached, so only the host can find the clash. */
static void register_with_new_handle(void)
{
	CHECK(!shmgc_close(heap));
	heap = shmgc_open(HEAP_NAME, 0, NULL);
	register_other_nodes();
}

TEST_F(gc, clashing_types)
{
	start();
	run(register_with_new_handle);
	register_other_nodes();
	check_heap_works();
}

TEST_F(gc, sizes_that_overflow)
{
	start();
	REFUSED(!shmgc_new_array(node_type, SIZE_MAX / 32 + 2), EOVERFLOW,
		"overflow");
	REFUSED(!shmgc_new_flex(node_type, SIZE_MAX - 8), EOVERFLOW,
		"overflow");
	REFUSED(!shmgc_new_refs(heap, SIZE_MAX / 8 + 2), EOVERFLOW, "overflow");
	REFUSED(!shmgc_new_bytes(heap, SIZE_MAX), ENOMEM, "max_bytes");
	REFUSED(!shmgc_new_bytes(heap, SIZE_MAX / 2), ENOMEM, "max_bytes");
	REFUSED(!shmgc_new_bytes(heap, MIB + 1), ENOMEM, "max_bytes");
	check_heap_works();
}

static void fill_heap(void)
{
	struct node *list = NULL, *node;
	size_t count = 0;

	while ((node = shmgc_new(node_type))) {
		node->seed = ++count;
		shmgc_store(heap, &node->next, list);
		list = node;
	}
	CHECK(NODES(count) > heap->max_bytes * 9 / 10);
	REFUSED(!shmgc_new(node_type), ENOMEM, "max_bytes");
	REFUSED(!shmgc_new_bytes(heap, 64 * KIB), ENOMEM, "max_bytes");

	/* Stores and names need no room in the heap. */
	publish("list", list);
	for (node = list; node; node = node->next) {
		CHECK(node->seed == count--);
		shmgc_store(heap, &node->side, list);
	}
	CHECK_EQ(0, count);
	check_sound();
}

TEST_F(gc, full_heap)
{
	start();
	for (int i = 0; i < 3; i++) {
		run(fill_heap);
		publish("list", NULL);
		run(check_heap_works);
	}
	ASSERT_EQ(NODES(10), live_after_collect());
}

TEST_F(gc, read_only_handle)
{
	struct shmgc_heap *reader;
	const struct shmgc_type *type;
	void *object;

	start();
	ASSERT_EQ(0, shmgc_close(heap));
	reader = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	/* Opening it for writing as well gives the first handle no more rights. */
	for (int i = 0; i < 2; i++) {
		type = SHMGC_TYPE(reader, struct node, next, side);
		object = shmgc_lookup(reader, "keepsake");
		ASSERT_TRUE(type && object);
		REFUSED(!shmgc_new(type), EACCES, "SHMGC_RDONLY");
		REFUSED(!shmgc_new_array(type, 2), EACCES, "SHMGC_RDONLY");
		REFUSED(!shmgc_new_flex(type, 2), EACCES, "SHMGC_RDONLY");
		REFUSED(!shmgc_new_bytes(reader, 1), EACCES, "SHMGC_RDONLY");
		REFUSED(!shmgc_new_refs(reader, 1), EACCES, "SHMGC_RDONLY");
		REFUSED(shmgc_publish(reader, "keepsake", NULL) == -1, EACCES,
			"SHMGC_RDONLY");
		REFUSED(!shmgc_publish_once(reader, "new", object), EACCES,
			"SHMGC_RDONLY");
		REFUSED(!shmgc_register_type(reader, "new", 8, 8, NULL, 0),
			EACCES, "SHMGC_RDONLY");
		open_heap();
		check_heap_works();
	}
}

/* Who the next child is, and what it may do. */
static uid_t user;
static mode_t mode;
static bool may_read, may_write;

static void become_user(void)
{
	gid_t team = TEAM, group = user == OWNER ? TEAM : user;

	CHECK(!setgroups(user == COLLEAGUE, &team));
	CHECK(!setgid(group) && !setuid(user));
}

static void create_as_owner(void)
{
	struct shmgc_options options = { .max_bytes = 256 * KIB, .mode = mode };

	user = OWNER;
	become_user();
	umask(0777);
	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, &options));
	publish_keepsake();
}

static void try_access(void)
{
	become_user();
	if (may_read) {
		use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
		CHECK(is_ring(lookup("keepsake"), 10, 1));
	} else {
		REFUSED(!shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL), EACCES,
			"mode");
	}
	if (may_write) {
		open_heap();
		check_heap_works();
	} else {
		REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), EACCES, "mode");
		REFUSED(!shmgc_open(HEAP_NAME, SHMGC_CREATE, NULL), EACCES,
			"mode");
	}
	if (user == OWNER)
		CHECK(!shmgc_unlink(HEAP_NAME));
	else if (user)
		REFUSED(shmgc_unlink(HEAP_NAME) == -1, EACCES, "owner");
}

TEST_F(gc, owner_and_mode)
{
	static const mode_t modes[] = { 0, 0400, 0640, 0664, 0606, 0066 };
	static const uid_t users[] = { 0, STRANGER, COLLEAGUE, OWNER };
	struct stat device;

	if (geteuid())
		SKIP(return, "needs root");
	ASSERT_EQ(0, stat(getenv("SHMGCD_SOCKET") ?: "/dev/shmgc", &device));
	ASSERT_EQ((shmgcd_pid() ? S_IFSOCK : S_IFCHR) | 0666U, device.st_mode);
	for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
		mode = modes[i];
		run(create_as_owner);
		for (int j = 0; j < 4; j++) {
			mode_t bits = j ? (mode ?: 0600) >> 3 * (j - 1) : 7;

			user = users[j];
			may_read = bits & 04;
			may_write = may_read && (bits & 02);
			run(try_access);
		}
	}
}

static void try_settings(void)
{
	const char *detector = user ? "backup-trace" : "trial-deletion";

	become_user();
	open_heap();
	if (user == OWNER || !user) {
		switch_to(detector);
		set_max_workers(1);
		return;
	}
	REFUSED(shmgc_set_detector(HEAP_NAME, detector) == -1, EACCES, "owner");
	CHECK_EQ(EACCES, raw_write("max_workers", "1"));
	CHECK(!strcmp("mscd", statistic_text(HEAP_NAME, "detector")));
}

/* The right to write to a heap is no right to its settings. */
TEST_F(gc, settings_are_the_owners)
{
	static const uid_t users[] = { STRANGER, COLLEAGUE, OWNER, 0 };

	if (geteuid())
		SKIP(return, "needs root");
	mode = 0666;
	run(create_as_owner);
	for (size_t i = 0; i < ARRAY_SIZE(users); i++) {
		user = users[i];
		run(try_settings);
	}
}

TEST_F(gc, address_taken)
{
	char *page;

	start();
	page = (char *)heap->objects;
	ASSERT_EQ(0, shmgc_close(heap));
	ASSERT_EQ(page, mmap(page, 1, PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE,
			     -1, 0));
	strcpy(page, "mine");
	REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), EADDRINUSE, "0x");
	ASSERT_STREQ("mine", page);
	ASSERT_EQ(0, munmap(page, 1));
	open_heap();
	check_heap_works();
}

TEST_F(gc, bad_stack_ranges)
{
	static char range[64];

	REFUSED(shmgc_add_stack(range, SIZE_MAX) == -1, EINVAL, "range");
	ASSERT_EQ(0, shmgc_add_stack(range, sizeof(range)));
	ASSERT_EQ(0, shmgc_remove_stack(range));
	REFUSED(shmgc_remove_stack(range) == -1, EINVAL, "no stack");
}

/*
 * The library asks ASan's runtime for its fake stack. This definition answers
 * instead.
 */
static void *fake_stack;

void *__asan_get_current_fake_stack(void)
{
	return fake_stack;
}

TEST_F(gc, asan_fake_stack)
{
	fake_stack = &fake_stack;
	REFUSED(!shmgc_open(NULL, SHMGC_CREATE, NULL), ENOTSUP,
		"detect_stack_use_after_return=0");
	fake_stack = NULL;
	start();
	check_heap_works();
}

/* The tunable stands in for a glibc that has rseq off by default, once it is hidden. */
static void open_without_rseq(void)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
			 offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_rseq, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog filter = { ARRAY_SIZE(code), code };

	REFUSED(!shmgc_open(NULL, SHMGC_CREATE, NULL), ENOTSUP,
		"take glibc.pthread.rseq=0 out");
	CHECK(!unsetenv("GLIBC_TUNABLES"));
	REFUSED(!shmgc_open(NULL, SHMGC_CREATE, NULL), ENOTSUP,
		"set GLIBC_TUNABLES=glibc.pthread.rseq=1");
	CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter));
	REFUSED(!shmgc_open(NULL, SHMGC_CREATE, NULL), ENOTSUP, "seccomp");
}

static void exec_without_rseq(void)
{
	setenv("GLIBC_TUNABLES", "glibc.pthread.rseq=0", true);
	CHECK(!execl("/proc/self/exe", "errors_test", "--no-rseq", NULL));
}

TEST_F(gc, no_rseq)
{
	run(exec_without_rseq);
}

static void fail_in_thread(void)
{
	CHECK(!strstr(shmgc_last_error(), "first"));
	REFUSED(!shmgc_open("second", 0, NULL), ENOENT, "second");
}

TEST_F(gc, last_error_belongs_to_a_thread)
{
	REFUSED(!shmgc_open("first", 0, NULL), ENOENT, "first");
	pthread_join(start_thread(fail_in_thread), NULL);
	ASSERT_NE(NULL, strstr(shmgc_last_error(), "first"));
}

static int unload(void)
{
	return syscall(SYS_delete_module, "shmgc", O_NONBLOCK);
}

static void load(void)
{
	int fd = open(getenv("SHMGC_MODULE") ?: "", O_RDONLY);

	CHECK(!syscall(SYS_finit_module, fd, "", 0));
	close(fd);
}

static void use_and_stay_mapped(void)
{
	start();
	CHECK(!close_range(3, ~0U, 0));
	raise(SIGSTOP);
}

/* This case is last, so that a failure to reload the module fails no other. */
TEST_F(gc, unload_and_no_module)
{
	if (!in_guest())
		SKIP(return, "it would unload the module");
	for (int i = 0; i < 3; i++) {
		pid_t child = spawn(use_and_stay_mapped);

		ASSERT_EQ(child, waitpid(child, NULL, WUNTRACED));
		ASSERT_TRUE(unload() == -1 && errno == EWOULDBLOCK);
		/* This leaves a named heap, with a collection pending. */
		kill_child(child);
		WAIT_UNTIL(!strcmp(read_line("/sys/module/shmgc/refcnt"), "0"));
		ASSERT_EQ(0, unload());

		ASSERT_EQ(-1, access("/sys/kernel/shmgc", F_OK));
		REFUSED(!shmgc_open(HEAP_NAME, SHMGC_CREATE, NULL), ENODEV,
			"shmgc.ko");
		REFUSED(shmgc_unlink(HEAP_NAME) == -1, ENODEV, "shmgc.ko");
		load();
		REFUSED(!shmgc_open(HEAP_NAME, 0, NULL), ENOENT, HEAP_NAME);
	}
	start();
	check_heap_works();
}

int main(int argc, char **argv)
{
	if (argc != 2 || strcmp(argv[1], "--no-rseq"))
		return test_harness_run(argc, argv);
	open_without_rseq();
	return 0;
}
