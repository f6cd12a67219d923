/* SPDX-License-Identifier: GPL-2.0 */
/* Circular lists with the kernel's interface. */
#ifndef SHMGCD_LIST_H
#define SHMGCD_LIST_H

#include "base/kernel.h"

struct list_head {
	struct list_head *next, *prev;
};

#define LIST_HEAD(name) struct list_head name = { &(name), &(name) }

static inline void list_join(struct list_head *before, struct list_head *after)
{
	WRITE_ONCE(before->next, after);
	after->prev = before;
}

static inline void INIT_LIST_HEAD(struct list_head *list)
{
	list_join(list, list);
}

static inline bool list_empty(const struct list_head *list)
{
	return READ_ONCE(list->next) == list;
}

static inline bool list_is_first(const struct list_head *item,
				 const struct list_head *list)
{
	return item->prev == list;
}

static inline void list_add(struct list_head *item, struct list_head *list)
{
	list_join(item, list->next);
	list_join(list, item);
}

static inline void list_add_tail(struct list_head *item, struct list_head *list)
{
	list_add(item, list->prev);
}

static inline void list_del(struct list_head *item)
{
	list_join(item->prev, item->next);
}

static inline void list_del_init(struct list_head *item)
{
	list_del(item);
	INIT_LIST_HEAD(item);
}

static inline void list_move(struct list_head *item, struct list_head *list)
{
	list_del(item);
	list_add(item, list);
}

static inline void list_move_tail(struct list_head *item,
				  struct list_head *list)
{
	list_del(item);
	list_add_tail(item, list);
}

static inline void list_splice_init(struct list_head *from,
				    struct list_head *to)
{
	if (list_empty(from))
		return;
	list_join(from->prev, to->next);
	list_join(to, from->next);
	INIT_LIST_HEAD(from);
}

static inline void list_splice_tail(struct list_head *from,
				    struct list_head *to)
{
	list_splice_init(from, to->prev);
}

#define list_first_entry(list, type, link) \
	container_of((list)->next, type, link)
#define list_last_entry(list, type, link) container_of((list)->prev, type, link)
#define list_first_entry_or_null(list, type, link) \
	(list_empty(list) ? NULL : list_first_entry(list, type, link))

/* The entry after @at, or NULL at the end of the list. */
#define list_after(at, list, item, link) \
	((at)->next == (list) ? NULL :   \
				list_first_entry(at, typeof(*(item)), link))

#define list_for_each(at, list) \
	for ((at) = (list)->next; (at) != (list); (at) = (at)->next)

#define list_for_each_entry(item, list, link)                   \
	for ((item) = list_after(list, list, item, link); item; \
	     (item) = list_after(&(item)->link, list, item, link))

#define list_before(at, list, item, link) \
	((at)->prev == (list) ?           \
		 NULL :                   \
		 container_of((at)->prev, typeof(*(item)), link))

#define list_for_each_entry_reverse(item, list, link)            \
	for ((item) = list_before(list, list, item, link); item; \
	     (item) = list_before(&(item)->link, list, item, link))

#define list_for_each_entry_safe(item, later, list, link)                   \
	for ((item) = list_after(list, list, item, link);                   \
	     (item) &&                                                      \
	     ((later) = list_after(&(item)->link, list, item, link), true); \
	     (item) = (later))

#endif
