// SPDX-License-Identifier: GPL-2.0
/*
 * The dispatcher of the requests that processes make on a heap, under either host.
 * uapi/private/request_table.h says what each request takes, needs and returns.
 */
#include "gc/alloc/restock.h"
#include "gc/alloc/throttle.h"
#include "gc/attrs.h"
#include "gc/base/counters.h"
#include "gc/base/limit.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/check/field_names.h"
#include "gc/check/warnings.h"
#include "gc/gc.h"
#include "gc/pace/await.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/pace/watch.h"
#include "gc/roots/names.h"
#include "gc/roots/pins.h"
#include "gc/roots/ranges.h"
#include "gc/roots/temp.h"
#include "gc/save/census.h"
#include "gc/space/span_table.h"
#include "gc/space/type.h"
#include "gc/verify.h"
#include "gc/view/ring.h"
#include "gc/weak/calls.h"
#include "shmgc_snapshot.h"
#include "private/request_table.h"

static int check_write_access(const struct gc_request *request,
			      const struct request_info *info)
{
	return info->needs_write_access && !request->writable ? -EACCES : 0;
}

/* Refuses what must not reach the host. The collector's calls validate the rest. */
static int validate(const struct gc_request *request)
{
	const union gc_request_args *args = request->args;

	switch (request->command) {
	case SHMGC_IOC_SETUP:
		return args->setup.reserved ? -EINVAL : 0;
	case SHMGC_IOC_THREADS:
		return args->threads.reserved ? -EINVAL : 0;
	case SHMGC_IOC_TYPE:
	case SHMGC_IOC_DECLARE:
		if (args->type.nr_fields > SHMGC_FIELDS_MAX)
			return -EINVAL;
		return args->type.reserved ? -EINVAL : 0;
	case SHMGC_IOC_CORE:
	case SHMGC_IOC_RESTOCK:
	case SHMGC_IOC_COLLECT:
		return request->value ? -EINVAL : 0;
	case SHMGC_IOC_BLOCKER:
		if (args->blocker.flags & ~SHMGC_BLOCKER_PROBE)
			return -EINVAL;
		return args->blocker.reserved ? -EINVAL : 0;
	case SHMGC_IOC_SAVE:
		if (args->save.version != SHMGC_SNAPSHOT_VERSION)
			return -EPROTO;
		return 0;
	case SHMGC_IOC_CENSUS:
		return gc_validate_census(&args->census);
	default:
		return 0;
	}
}

static int get_name(struct gc_request *request, const struct request_info *info)
{
	if (!_IOC_SIZE(request->command))
		return gc_host_get_name(request, request->value);
	return gc_host_get_name(request, request_name(info, request->args));
}

/* The order of these steps decides which error a caller sees, and so is ABI. */
static int prepare(struct gc_request *request, const struct request_info *info)
{
	int err = check_write_access(request, info);

	if (!err && info->in_size)
		err = gc_host_copy_in(request, info->in_size);
	if (!err)
		err = validate(request);
	if (!err && info->has_name)
		err = get_name(request, info);
	if (!err && info->returns_fd)
		err = gc_host_reserve_fd(request, info->fd_offset);
	return err;
}

static int register_type(struct gc_heap *heap, struct gc_request *request)
{
	struct shmgc_type_args *args = &request->args->type;
	size_t size = args->nr_fields * sizeof(struct shmgc_field);
	int err = gc_host_get_fields(request, args->fields, size);

	if (err)
		return err;
	if (request->command == SHMGC_IOC_DECLARE)
		return gc_type_declare(heap, request->name, request->fields,
				       &request->args->declare,
				       request->writable);
	return gc_type_register(heap, request->name, request->fields, args,
				request->writable);
}

static int change_locked_roots(struct gc_heap *heap, struct gc_request *request)
{
	struct gc_own_roots *own = request->own;

	switch (request->command) {
	case SHMGC_IOC_PIN:
		if (request->writable)
			return gc_pin(heap, &own->pins, request->value);
		return gc_pin_as_reader(heap, &own->pins, request->value);
	case SHMGC_IOC_UNPIN:
		return gc_unpin(heap, &own->pins, request->value);
	case SHMGC_IOC_ADD_ROOTS:
		return gc_range_add(heap, own, &request->args->range,
				    !request->writable);
	default:
		return gc_range_remove(heap, own, request->value);
	}
}

static int change_own_roots(struct gc_heap *heap, struct gc_request *request,
			    bool to_remove)
{
	int err = gc_host_lock_own_roots(request, to_remove);

	if (err)
		return err;
	err = change_locked_roots(heap, request);
	gc_host_unlock_own_roots(request);
	return err;
}

static int set_up(struct gc_heap *heap, struct gc_request *request)
{
	int err = gc_host_setup(request, request->args->setup.stacks_offset);

	/* The process may store its own addresses, and exit before any collection. */
	if (!err && gc_is_checked(heap))
		gc_host_inspect_caller(request);
	return err;
}

static int report_blocker(struct gc_heap *heap, struct shmgc_blocker_args *args)
{
	int err = 0;

	if (args->flags & SHMGC_BLOCKER_PROBE)
		err = gc_collect_with(heap, GC_YOUNG, GC_HASTY);
	if (err && err != -EBUSY)
		return err;
	gc_report_blocker(heap, args);
	return 0;
}

static int carry_out(struct gc_heap *heap, struct gc_request *request)
{
	struct gc_temp_root *root = &request->temp_root;
	union gc_request_args *args = request->args;

	switch (request->command) {
	case SHMGC_IOC_LIMIT:
		return gc_limit_get(&args->limit);
	case SHMGC_IOC_LAYOUT:
		args->layout = heap->layout;
		return 0;
	case SHMGC_IOC_SETUP:
		return set_up(heap, request);
	case SHMGC_IOC_THREADS:
		return gc_host_describe_threads(request, &args->threads);
	case SHMGC_IOC_CORE:
		return gc_host_allow_core(request);
	case SHMGC_IOC_LINK:
		return gc_host_link(request);
	case SHMGC_IOC_UNLINK:
		return gc_host_unlink(request);
	case SHMGC_IOC_TYPE:
	case SHMGC_IOC_DECLARE:
		return register_type(heap, request);
	case SHMGC_IOC_ALLOC:
		return gc_alloc(heap, &args->alloc, root);
	case SHMGC_IOC_RESTOCK:
		gc_restock_soon(heap);
		return 0;
	case SHMGC_IOC_DRAIN:
		return gc_ring_overflow(heap, request->value);
	case SHMGC_IOC_FILL:
		return gc_fill(heap, request->value);
	case SHMGC_IOC_PUBLISH:
		return gc_root(heap, true, request->name, &args->root, root);
	case SHMGC_IOC_LOOKUP:
		return gc_root(heap, false, request->name, &args->root, root);
	case SHMGC_IOC_PIN:
	case SHMGC_IOC_ADD_ROOTS:
		return change_own_roots(heap, request, false);
	case SHMGC_IOC_UNPIN:
	case SHMGC_IOC_REMOVE_ROOTS:
		return change_own_roots(heap, request, true);
	case SHMGC_IOC_WEAK_SET:
		return gc_weak_set(heap, &args->weak);
	case SHMGC_IOC_WEAK_GET:
		return gc_weak_get(heap, &args->weak, root);
	case SHMGC_IOC_FINAL_ADD:
		return gc_final_add(heap, &args->final);
	case SHMGC_IOC_FINAL_POP:
		return gc_final_pop(heap, &args->final, root);
	case SHMGC_IOC_COLLECT:
		gc_host_flush_exits(request);
		return gc_collect_with(heap, GC_FULL, GC_TIRELESS);
	case SHMGC_IOC_BLOCKER:
		return report_blocker(heap, &args->blocker);
	case SHMGC_IOC_VERIFY:
		return gc_verify(heap, &args->verify);
	case SHMGC_IOC_WARNING:
		return gc_warning_get(heap, &args->warning);
	case SHMGC_IOC_NAME_FIELD:
		return gc_field_name_add(heap, request->name,
					 &args->name_field);
	case SHMGC_IOC_STATS:
		gc_get_stats(heap, &args->stats);
		return 0;
	case SHMGC_IOC_OWNER:
		gc_host_get_owner(request, &args->owner);
		return 0;
	case SHMGC_IOC_SAVE:
		return gc_host_save(request, false);
	case SHMGC_IOC_CENSUS:
		return gc_host_save(request, true);
	case SHMGC_IOC_WATCH:
		return gc_host_watch(request);
	case SHMGC_IOC_WAKE:
		return gc_watches_wake(heap, request->value);
	case SHMGC_IOC_SPAN_TABLE:
		gc_span_table_locate(heap, &args->span_table);
		return 0;
	case SHMGC_IOC_SPAN_ENTRY:
		gc_span_table_get(heap, &args->span_entry);
		return 0;
	default:
		return -ENOTTY;
	}
}

int gc_dispatch(struct gc_heap *heap, struct gc_request *request)
{
	const struct request_info *info = find_request(request->command);
	int err;

	if (!info)
		return -ENOTTY;
	err = prepare(request, info);
	if (err)
		return err;
	if (request->command != SHMGC_IOC_LIMIT)
		gc_note_request(heap);
	err = carry_out(heap, request);
	request->has_temp_root = !err && info->returns_temp_root;
	if (!info->out_size || (err && !info->out_on_failure))
		return err;
	return gc_host_copy_out(request, info->out_offset, info->out_size) ?:
									     err;
}

void gc_request_end(struct gc_heap *heap, struct gc_request *request)
{
	if (request->has_temp_root)
		gc_temp_root_remove(heap, &request->temp_root);
}
