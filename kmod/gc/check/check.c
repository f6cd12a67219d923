// SPDX-License-Identifier: GPL-2.0
/*
 * The search of a checked heap for slips: uses of pointers that the rules allow, but
 * that are seldom meant. Each becomes a warning. docs/design/checking.md has the design.
 *
 * The search traces each view for itself. So it needs nothing of the policy or the
 * detector, and finds a slip in the first view in which its target is unreachable,
 * whichever later collection frees that target.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/check/check.h"
#include "gc/check/field_names.h"
#include "gc/check/globals.h"
#include "gc/check/objects.h"
#include "gc/check/places.h"
#include "gc/check/reach.h"
#include "gc/check/warnings.h"
#include "gc/gc.h"
#include "gc/host.h"

void gc_check_init(struct gc_heap *heap)
{
	mutex_init(&heap->check.lock);
}

int gc_check_create(struct gc_heap *heap)
{
	if (!gc_is_checked(heap))
		return 0;
	return gc_places_create(heap) ?: gc_warnings_create(heap);
}

void gc_check_destroy(struct gc_heap *heap)
{
	if (heap->check.warnings)
		gc_check_fields(heap, true);
	gc_warnings_destroy(heap);
	gc_field_names_destroy(heap);
	gc_places_destroy(heap);
}

void gc_inspect(struct gc_heap *heap, struct gc_subject *subject,
		bool with_globals)
{
	struct gc_place_walk walk = {};
	struct gc_image image = {};
	struct gc_area area;

	while (gc_host_next_area(subject, &area)) {
		gc_places_note_area(heap, &walk, &area);
		if (with_globals)
			gc_check_globals(heap, subject, &image, &area);
		gc_host_yield();
	}
}

void gc_check_view(struct gc_heap *heap)
{
	gc_reach(heap);
	gc_check_plain_words(heap);
	/* This brings the places up to date, so it comes before the fields. */
	gc_host_inspect_all(&heap->host);
	gc_check_fields(heap, false);
	gc_reach_clear(heap);
}
