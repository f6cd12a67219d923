// SPDX-License-Identifier: GPL-2.0
/* SHMGC_CHECK warns of each likely slip, and of nothing in a program that has none. */
#include <elf.h>
#include <sys/klog.h>
#include <sys/mman.h>

#include "base/request.h"
#include "collectors.h"
#include "command.h"
#include "heap/symbol.h"
#include "heap/warning.h"
#include "queues.h"

#define HEAP_BYTES (8 * MIB)
#define STRANGER_VARIABLE "SLIPS_TEST_STRANGER"

struct record {
	void *first, *list[3];
	struct node *forgotten;
	uintptr_t either;
	long padding[2];
};

static struct node *volatile lost_globals[2];
static void *volatile lost_array[64];
static struct node *volatile lost_in_data = (void *)1;
static char vast[64 * MIB] __attribute__((aligned(4096)));

COLLECTOR_FIXTURE(checked, true);

static const struct shmgc_type *record_type(void)
{
	return SHMGC_TYPE(heap, struct record, first, list,
			  SHMGC_UNION(either));
}

static void create_as(const char *setting)
{
	CHECK(!setenv("SHMGC_CHECK", setting, true));
	create_anchored_heap(HEAP_BYTES);
}

static struct record *anchored_record(int index)
{
	if (!anchors[index])
		shmgc_store(heap, &anchors[index], shmgc_new(record_type()));
	return anchors[index];
}

static struct warning warning_at(uint32_t index)
{
	struct warning warning;

	CHECK_EQ(0, shmgc_impl_read_warning(heap_of(heap), index, &warning));
	return warning;
}

/* Collects once, and checks that the heap then has @count warnings. */
#define EXPECT_WARNINGS(count) expect_warnings(__LINE__, count)

static void expect_warnings(int line, uint32_t count)
{
	uint32_t seen;

	wipe_stack();
	check_sound();
	seen = warning_at(0).count;
	for (uint32_t i = 0; seen != count && i < seen; i++)
		fprintf(stderr, "# %s\n", warning_at(i).text);
	check_equal(__FILE__, line, "the number of warnings", count, seen);
}

/* Checks that some one warning has both texts. */
#define EXPECT_WARNING(...) expect_warning(__LINE__, __VA_ARGS__)

static void expect_warning(int line, const char *subject, const char *detail)
{
	for (uint32_t i = 0; i < warning_at(0).count; i++) {
		struct warning warning = warning_at(i);

		if (strstr(warning.text, subject) &&
		    strstr(warning.text, detail))
			return;
	}
	for (uint32_t i = 0; i < warning_at(0).count; i++)
		fprintf(stderr, "# %s\n", warning_at(i).text);
	check_failed(__FILE__, line, detail);
}

/* Words that are no fields. */

static void hide_three_ways(void)
{
	void **bytes = shmgc_new_bytes(heap, 100);

	shmgc_store(heap, &anchors[1], bytes);
	/* Each target has a type of its own, so that none is another's neighbour. */
	shmgc_store(heap, &anchors[2], new_ring(3, 1));
	shmgc_store(heap, &anchors[3], shmgc_new_refs(heap, 100));
	shmgc_store(heap, &anchors[4], shmgc_new_bytes(heap, MIB));
	anchored_record(0)->forgotten = anchors[2];
	bytes[5] = (char *)anchors[3] + 3;
	lost_globals[1] = anchors[4];
}

static void drop_targets(void)
{
	for (int i = 2; i <= 4; i++)
		shmgc_store(heap, &anchors[i], NULL);
}

static void expect_three_warnings(void)
{
	EXPECT_WARNINGS(3);
	EXPECT_WARNING("offset 32 of type record is no declared field",
		       "object of type node that is being freed");
	EXPECT_WARNING("offset 40 of type [bytes]", "object of type [refs]");
	EXPECT_WARNING("object of type [bytes]", "is \"lost_globals+8\"");
	EXPECT_WARNING("the global at slips_test+0x", "shmgc_add_roots");
}

TEST_F(checked, young_targets)
{
	create_as("1");
	call_and_wipe(hide_three_ways);
	call_and_wipe(drop_targets);
	expect_three_warnings();
}

/* The ring is left to the cycle detector, and the others to counts or to a sweep. */
TEST_F(checked, old_targets)
{
	create_as("1");
	call_and_wipe(hide_three_ways);
	EXPECT_WARNINGS(0);
	ASSERT_EQ(0, shmgc_collect(heap));
	EXPECT_WARNINGS(0);
	call_and_wipe(drop_targets);
	ASSERT_EQ(0, shmgc_collect(heap));
	ASSERT_LT(anchored_bytes(), KIB);
	expect_three_warnings();
}

static void make_garbage_holder(void)
{
	struct record *record = shmgc_new(record_type());

	shmgc_store(heap, &record->first, record);
	shmgc_store(heap, &anchors[0], record);
	shmgc_store(heap, &record->list[0], new_ring(1, 1));
	record->forgotten = record->list[0];
	check_sound();
	shmgc_store(heap, &record->list[0], NULL);
	shmgc_store(heap, &anchors[0], NULL);
}

/*
 * Guard (no race): gc_check_plain_words() looks only at objects that are in use.
 * Without that, the dead cycle is reported while it waits for the detector.
 */
TEST_F(checked, holder_that_is_garbage_is_no_slip)
{
	create_as("1");
	call_and_wipe(make_garbage_holder);
	EXPECT_WARNINGS(0);
	ASSERT_EQ(0, shmgc_collect(heap));
	EXPECT_WARNINGS(0);
}

static void store_to_forgotten_field(void)
{
	shmgc_store(heap, &anchored_record(0)->forgotten, new_ring(1, 1));
}

TEST_F(gc, store_to_a_forgotten_field_is_still_a_mistake)
{
	create_as("1");
	call_and_wipe(store_to_forgotten_field);
	ASSERT_EQ(-1, shmgc_verify(heap));
	ASSERT_TRUE(has_failed(EUCLEAN, "was stored to, but is no declared"));
	EXPECT_WARNING("offset 32 of type record", "object of type node");
}

static void make_holder_and_neighbour(void)
{
	struct record *holder, *next = shmgc_new(record_type());

	do {
		holder = next;
		next = shmgc_new(record_type());
	} while (next != holder + 1);
	holder->forgotten = new_ring(1, 1);
	shmgc_store(heap, &anchors[0], next);
}

/*
 * Guard (no race): use_root() passes over the end of an object. Without that, the
 * local makes the dead holder before it seem to be in use.
 */
TEST_F(gc, dead_neighbour_of_a_local_is_no_holder)
{
	struct record *volatile local;

	create_as("1");
	call_and_wipe(make_holder_and_neighbour);
	local = anchors[0];
	EXPECT_WARNINGS(0);
	ASSERT_NE(NULL, local);
}

static void point_past_buffer(void)
{
	char *buffer = shmgc_new_bytes(heap, 64);

	shmgc_store(heap, &anchored_record(0)->first, buffer);
	anchored_record(0)->forgotten = (void *)(buffer + 64);
}

/*
 * Guard (no race): gc_audit_note_unused(). Without it, the slot after the buffer
 * passes for a young object that has died.
 */
TEST_F(gc, end_of_a_buffer_is_no_slip)
{
	int cpu = sched_getcpu();

	move_to_cpu(cpu);
	create_as("1");
	call_and_wipe(point_past_buffer);
	EXPECT_WARNINGS(0);
}

static void forge_run(void)
{
	struct node *target = new_ring(1, 1);
	uint64_t bank = sched_getcpu() * 2 + (heap->control->epoch & 1);
	struct shmgc_region *region =
		(void *)(node_type->regions + (bank << SHMGC_BANK_SHIFT));

	anchored_record(0)->forgotten = target;
	region->run = (uintptr_t)target << SHMGC_RUN_SHIFT | UINT16_MAX;
}

/*
 * Guard (no race): gc_audit_note_unused() ignores a run that leaves its span. Without
 * that, it writes past the span's bitmaps, and the target passes for unused.
 */
TEST_F(gc, run_that_is_too_long_is_ignored)
{
	create_as("1");
	call_and_wipe(forge_run);
	EXPECT_WARNINGS(1);
}

static void hold_weakly(void)
{
	struct record *weakly_held = shmgc_new(record_type());
	struct node *target = new_ring(1, 1);

	anchored_record(0)->forgotten = target;
	shmgc_store(heap, &anchors[1], shmgc_weak_new(heap, target));
	weakly_held->padding[0] = (long)shmgc_new_bytes(heap, 16);
	shmgc_store(heap, &anchors[2], shmgc_weak_new(heap, weakly_held));
}

/*
 * Guard (no race): gc_reach() keeps the ends of weak entries. Without that, the target
 * is reported while its weak reference still works.
 */
TEST_F(gc, weak_target_is_reported_once_it_is_cleared)
{
	create_as("1");
	call_and_wipe(hold_weakly);
	EXPECT_WARNINGS(0);
	ASSERT_EQ(0, shmgc_collect(heap));
	EXPECT_WARNINGS(1);
	EXPECT_WARNING("offset 32 of type record", "object of type node");
}

static void drop_finalizable_holder(void)
{
	struct record *record = shmgc_new(record_type());

	record->forgotten = new_ring(1, 1);
	CHECK(!shmgc_enable_finalization(record_type(), record));
}

/*
 * Guard (no race): use_finalizable(). Without it, nothing is said of a pointer that the
 * finalizer will find dangling.
 */
TEST_F(gc, holder_that_awaits_its_finalizer_is_in_use)
{
	create_as("1");
	call_and_wipe(drop_finalizable_holder);
	EXPECT_WARNINGS(1);
}

static void use_address_as_key(void)
{
	struct shmgc_map *map = shmgc_map_new(heap);
	struct node *key = new_ring(1, 1);

	shmgc_store(heap, &anchors[0], map);
	CHECK(!shmgc_map_put(heap, map, &key, sizeof(key), map));
}

/*
 * Guard (no race): gc_check_plain_words() leaves the library's types alone. Without
 * that, the key is reported.
 */
TEST_F(gc, address_in_a_key_is_no_slip)
{
	create_as("1");
	call_and_wipe(use_address_as_key);
	EXPECT_WARNINGS(0);
}

/* Fields that point out of the heap. */

static void expect_place(const void *value, const char *place)
{
	uint32_t before = warning_at(0).count;

	shmgc_store(heap, &anchored_record(0)->first, (void *)value);
	EXPECT_WARNINGS(before + 1);
	CHECK(strstr(warning_at(before).text, place));
	EXPECT_WARNING("offset 0 of type record (the field \"first\")", place);
}

TEST_F(checked, field_that_points_out_of_the_heap)
{
	struct shmgc_heap *other;
	char *block = malloc(10);

	create_as("1");
	other = shmgc_open(NULL, SHMGC_CREATE, NULL);
	expect_place(block, "points at malloc memory");
	expect_place("text", "points at a string literal");
	expect_place(&other, "points at a stack");
	expect_place((void *)&lost_in_data, "points at a global variable");
	expect_place(shmgc_new_bytes(other, 1), "points at another heap");
	EXPECT_WARNING("malloc memory", "SHMGC_UNION");
	free(block);
}

static void store_own_stack(void)
{
	char local = 0;

	expect_place(&local, "points at a stack");
}

/*
 * Guard (no race): USUAL_STACK_BYTES. Without it, on Linux 6.1 the block is called a
 * stack, since the two are one mapping.
 */
TEST_F(gc, stack_of_another_thread_and_a_large_block)
{
	char *block = malloc(64 * MIB);
	pthread_attr_t usual;

	create_as("1");
	ASSERT_EQ(0, pthread_attr_init(&usual));
	ASSERT_EQ(0, pthread_attr_setstacksize(&usual, 8 * MIB));
	ASSERT_EQ(0, pthread_setattr_default_np(&usual));
	ASSERT_EQ(0, pthread_join(start_thread(store_own_stack), NULL));
	expect_place(block + MIB, "points at malloc memory");
	free(block);
}

/* This program is started afresh, so that it has addresses of its own. */
static void __attribute__((constructor)) be_stranger(void)
{
	struct record *record;

	if (!getenv(STRANGER_VARIABLE))
		return;
	open_heap();
	record = lookup("record");
	shmgc_store(heap, &record->first, (void *)"text");
	shmgc_store(heap, &record->list[2],
		    mmap(NULL, 64 * MIB, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	_exit(0);
}

static void start_stranger(void)
{
	CHECK(!setenv(STRANGER_VARIABLE, "1", true));
	CHECK(!execl("/proc/self/exe", "stranger", NULL));
}

/*
 * Guard (no race): SHMGC_IOC_SETUP inspects its caller. Without that, nothing is known
 * of a process that no collection met.
 *
 * Guard (no race): add_zones(). Without it, the later mapping passes for a number.
 */
TEST_F(gc, memory_of_a_process_that_has_exited)
{
	create_as("1");
	publish("record", anchored_record(0));
	run(start_stranger);
	EXPECT_WARNINGS(2);
	EXPECT_WARNING("(the field \"first\")", "a string literal");
	EXPECT_WARNING("(the field \"list[2]\")", "private memory");
}

TEST_F(gc, values_of_containers)
{
	struct shmgc_queue *queue;
	struct shmgc_map *map;

	create_as("1");
	publish("map", map = shmgc_map_new(heap));
	publish("queue", queue = shmgc_queue_new(heap));
	for (uintptr_t i = 1; i; i <<= 1) {
		if (i >= SHMGC_WINDOW_START && i <= 1ULL << 47)
			continue;
		ASSERT_EQ(0, shmgc_map_put(heap, map, &i, 8, (void *)i));
		ASSERT_EQ(0, shmgc_queue_push(heap, queue, (void *)i));
	}
	EXPECT_WARNINGS(0);
	ASSERT_EQ(0, shmgc_map_put(heap, map, "k", 1, (void *)"text"));
	ASSERT_EQ(0, shmgc_queue_push(heap, queue, (void *)"text"));
	EXPECT_WARNINGS(2);
	EXPECT_WARNING("type [map entry]", "a string literal");
	EXPECT_WARNING("type [queue node]", "a string literal");
}

/*
 * Guard (no race): a doubtful value is no address in a field that also has numbers.
 * Without that, the one number that is near a mapping is reported.
 */
TEST_F(gc, numbers_and_tags_are_no_slips)
{
	struct shmgc_layout layout;
	void **numbers;

	create_as("1");
	layout = heap_layout();
	publish("numbers", numbers = shmgc_new_refs(heap, 1000));
	shmgc_store(heap, &numbers[0],
		    (void *)((uintptr_t)vast + 1024 * MIB * 3));
	for (int i = 1; i < 1000; i++)
		shmgc_store(heap, &numbers[i],
			    (void *)(i % 2 ? random_bits() | 1ULL << 60 :
					     1000ULL * i * i));
	shmgc_store(heap, &anchored_record(0)->first, (void *)1);
	shmgc_store(heap, &anchored_record(0)->list[0], MAP_FAILED);
	shmgc_store(heap, &anchored_record(0)->list[1],
		    (void *)(layout.base + layout.objects + layout.max_bytes));
	EXPECT_WARNINGS(0);
}

/*
 * Guard (no race): check_field() passes over a union. Without that, a number that
 * equals an address is reported.
 *
 * Guard (no race): it also passes over a shared mapping, and without that reports it.
 */
TEST_F(gc, unions_and_shared_memory_are_no_slips)
{
	struct record *records;

	create_as("1");
	publish("records", records = shmgc_new_array(record_type(), 3));
	shmgc_store_number(heap, &records[2].either, (uintptr_t) "text");
	shmgc_store(heap, &records[1].first, map_shared(KIB));
	EXPECT_WARNINGS(0);
	records[2].either = 0;
	ASSERT_EQ(-1, shmgc_verify(heap));
	ASSERT_TRUE(has_failed(EUCLEAN, "the field \"either\""));
}

/* Globals. */

static void lose_in_data(void)
{
	lost_in_data = new_ring(1, 1);
}

static void lose_and_stop(void)
{
	CHECK(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	call_and_wipe(lose_in_data);
	sleep_forever();
}

TEST_F(gc, global_of_another_process)
{
	pid_t child;

	create_as("1");
	child = spawn(lose_and_stop);
	WAIT_UNTIL(!shmgc_verify(heap) && warning_at(0).count);
	kill_child(child);
	SHMGC(0, "verify", HEAP_NAME);
	CHECK_PRINTED("type node that is being freed");
	CHECK_PRINTED("the global is \"lost_in_data\"");
}

static void keep_in_globals(void)
{
	void *const start = (void *)&lost_globals[0];

	CHECK(!shmgc_add_roots(heap, start, sizeof(void *)));
	shmgc_store(heap, (void **)start, shmgc_new_bytes(heap, 16));
	lost_globals[1] = new_ring(1, 1);
	CHECK(!shmgc_pin(heap, lost_globals[1]));
}

static void unpin_global(void)
{
	CHECK(!shmgc_unpin(heap, lost_globals[1]));
}

TEST_F(gc, declared_and_pinned_globals_are_no_slips)
{
	create_as("1");
	call_and_wipe(keep_in_globals);
	ASSERT_EQ(0, shmgc_collect(heap));
	EXPECT_WARNINGS(0);
	call_and_wipe(unpin_global);
	EXPECT_WARNINGS(1);
	EXPECT_WARNING("type node", "is \"lost_globals+8\"");
}

static void split_a_string(void)
{
	CHECK(strtok(memcpy(shmgc_new_bytes(heap, 16), "a b", 4), " "));
}

/* Guard (no race): is_exempt(). Without it, strtok()'s saved pointer is reported. */
TEST_F(gc, globals_of_libc_are_no_slips)
{
	create_as("1");
	call_and_wipe(split_a_string);
	EXPECT_WARNINGS(0);
}

static void lose_in_vast_array(void)
{
	*(void *volatile *)&vast[sizeof(vast) - 8] = new_ring(1, 1);
}

/*
 * Guard (no race): far into a segment, only pages that are in memory are read. Without
 * that, every collection maps all of the array.
 */
TEST_F(gc, untouched_globals_are_left_alone)
{
	unsigned char resident;

	ASSERT_EQ(0, madvise(vast, sizeof(vast), MADV_NOHUGEPAGE) &&
			     errno != EINVAL);
	create_as("1");
	call_and_wipe(lose_in_vast_array);
	EXPECT_WARNINGS(1);
	EXPECT_WARNING("type node", "is \"vast+67108856\"");
	ASSERT_EQ(0, mincore(vast + sizeof(vast) / 2, 1, &resident));
	ASSERT_FALSE(resident & 1);
}

static void map_as_code(Elf64_Ehdr file, Elf64_Phdr segment)
{
	int fd = memfd_create("image", MFD_CLOEXEC);

	memcpy(file.e_ident, ELFMAG, SELFMAG);
	file.e_ident[EI_CLASS] = ELFCLASS64;
	file.e_phentsize = sizeof(segment);
	CHECK(write(fd, &file, sizeof(file)) == sizeof(file));
	for (int i = 0; i < 8; i++)
		CHECK(write(fd, &segment, sizeof(segment)) == sizeof(segment));
	CHECK(mmap(NULL, 1, PROT_READ | PROT_EXEC, MAP_PRIVATE, fd, 0) !=
	      MAP_FAILED);
	close(fd);
}

/*
 * Guard (no race): parse_headers() keeps within the page. Without that, the host
 * crashes.
 */
TEST_F(gc, bad_elf_headers_do_no_harm)
{
	const Elf64_Phdr endless = { PT_LOAD, PF_W, .p_memsz = -1 };
	const Elf64_Off usual = sizeof(Elf64_Ehdr);

	create_as("1");
	map_as_code((Elf64_Ehdr){ .e_phoff = 1ULL << 62, .e_phnum = 1 },
		    endless);
	map_as_code((Elf64_Ehdr){ .e_phoff = usual, .e_phnum = -1 }, endless);
	map_as_code((Elf64_Ehdr){ .e_phoff = usual, .e_phnum = 8 }, endless);
	call_and_wipe(lose_in_data);
	EXPECT_WARNINGS(1);
}

/*
 * Guard (no race): the stamp. Without it, a file that has been rebuilt gives the name of
 * whatever is now at that address.
 */
TEST_F(gc, global_is_named_only_from_its_own_file)
{
	struct shmgc_warning_args args = {};
	char name[32];

	create_as("1");
	call_and_wipe(lose_in_data);
	EXPECT_WARNINGS(1);
	ASSERT_EQ(0,
		  shmgc_impl_request(heap_of(heap), SHMGC_IOC_WARNING, &args));
	ASSERT_TRUE(shmgc_impl_name_global(args.path, args.stamp, args.address,
					   name, sizeof(name)));
	ASSERT_FALSE(shmgc_impl_name_global(args.path, args.stamp + 1,
					    args.address, name, sizeof(name)));
	ASSERT_FALSE(shmgc_impl_name_global("/dev/zero", 0, args.address, name,
					    sizeof(name)));
}

/* How warnings are reported. */

static void slip_twice(void)
{
	for (int i = 0; i < ANCHORS; i++)
		shmgc_store(heap, &anchored_record(i)->list[i % 3],
			    (void *)"text");
	lose_in_data();
}

TEST_F(gc, each_verification_gives_the_next_warning)
{
	create_as("1");
	call_and_wipe(slip_twice);
	errno = EDOM;
	ASSERT_EQ(0, shmgc_verify(heap));
	ASSERT_TRUE(has_failed(EDOM, "warning 1 of 2: the global at"));
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, shmgc_verify(heap));
		ASSERT_TRUE(has_failed(EDOM, "warning 2 of 2: offset 8 of"));
	}
	ASSERT_EQ(2, statistic("check_warnings"));

	anchored_record(0)->first = anchors;
	ASSERT_EQ(-1, shmgc_verify(heap));
	ASSERT_TRUE(has_failed(EUCLEAN, "was written without shmgc_store"));
}

TEST_F(gc, strict_process_fails_and_others_pass)
{
	struct shmgc_heap *lenient;

	create_as("strict");
	ASSERT_EQ(0, shmgc_verify(heap));
	call_and_wipe(lose_in_data);
	ASSERT_EQ(-1, shmgc_verify(heap));
	ASSERT_TRUE(has_failed(EUCLEAN, "the global is \"lost_in_data\""));
	SHMGC(7, "verify", HEAP_NAME, "--json");
	CHECK_PRINTED("\"sound\":false,\"fault\":\"SHMGC_CHECK warning 1 of 1");

	ASSERT_EQ(0, unsetenv("SHMGC_CHECK"));
	lenient = shmgc_open(HEAP_NAME, 0, NULL);
	ASSERT_EQ(0, shmgc_verify(lenient));
	ASSERT_EQ(-1, shmgc_verify(heap));
}

TEST_F(gc, command_lists_every_warning)
{
	create_as("1");
	SHMGC(0, "verify", HEAP_NAME, "--json");
	CHECK_PRINTED("\"fault\":null,\"warnings\":[],\"more_warnings\":false");
	call_and_wipe(slip_twice);
	SHMGC(0, "verify", HEAP_NAME);
	CHECK_PRINTED("warnings  2\n");
	CHECK_PRINTED("\nwarning: the global at");
	CHECK_PRINTED(
		"\nwarning: offset 8 of type record (the field \"list[0]");
	SHMGC(0, "verify", HEAP_NAME, "--json");
	CHECK_PRINTED(
		"\"sound\":true,\"fault\":null,\"warnings\":[\"the global");
	SHMGC(0, "stat", HEAP_NAME, "--json");
	CHECK_PRINTED("\"check_warnings\":2");
}

static void lose_many(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(lost_array); i++)
		lost_array[i] = new_ring(1, 1);
}

static void slip_in_many_types(void)
{
	static const struct shmgc_field field = { 0, 1 };
	char name[16];

	for (int i = 0; i < 150; i++) {
		void **object;

		snprintf(name, sizeof(name), "odd\n%d", i);
		object = shmgc_new(
			shmgc_register_type(heap, name, 8, 8, &field, 1));
		shmgc_store(heap, object, (void *)"text");
	}
}

/*
 * Guard (no race): MAX_ALIKE. Without it, one array can fill the list.
 *
 * Guard (no race): MAX_WARNINGS. Without it, add() writes past the list.
 */
TEST_F(gc, list_is_bounded)
{
	ASSERT_EQ(0, setenv("SHMGC_CHECK", "1", true));
	create_anchored_heap(64 * MIB);
	call_and_wipe(lose_many);
	EXPECT_WARNINGS(16);
	ASSERT_TRUE(strstr(shmgc_last_error(), "warning 1 of 16 or more"));
	call_and_wipe(slip_in_many_types);
	EXPECT_WARNINGS(128);
	EXPECT_WARNING("of type odd?", "a string literal");
	ASSERT_STREQ("", warning_at(128).text);
}

TEST_F(gc, heap_that_is_not_checked_has_no_warnings)
{
	create_as("0");
	call_and_wipe(slip_twice);
	EXPECT_WARNINGS(0);
	ASSERT_FALSE(strstr(shmgc_last_error(), "warning"));
}

static void slip_in_anonymous_heap(void)
{
	struct node *node;

	CHECK(!setenv("SHMGC_CHECK", "1", true));
	use_heap(shmgc_open(NULL, SHMGC_CREATE, NULL));
	node = shmgc_new(node_type);
	shmgc_store(heap, &node->side, (void *)"text");
}

static bool kernel_has_logged(const char *text)
{
	static char log[64 * KIB];
	int size = klogctl(3 /* read all */, log, sizeof(log) - 1);

	CHECK(size >= 0);
	log[size] = '\0';
	return strstr(log, text);
}

/* This case runs first, since the kernel limits the rate of its log. */
TEST(heap_that_was_never_collected_warns_in_the_log)
{
	if (!in_guest())
		SKIP(return, "slipping.sh reads shmgcd's log");
	run(slip_in_anonymous_heap);
	WAIT_UNTIL(kernel_has_logged(
		"SHMGC_CHECK: warning: offset 8 of type node (the field \"side\") points at a string literal"));
}

TEST_HARNESS_MAIN
