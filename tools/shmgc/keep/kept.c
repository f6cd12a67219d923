// SPDX-License-Identifier: MIT
/*
 * One rule protects the saved data: a save replaces the current copy only if the heap
 * continues that copy, having been restored from it or saved to it. Any other heap of
 * that name, such as an empty one that a client made, is saved beside it.
 */
#include <errno.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "keep/host.h"
#include "keep/kept.h"
#include "keep/settings.h"
#include "keep/store.h"
#include "keep/transfer.h"
#include "output/fail.h"
#include "output/units.h"

static enum status find_heap(const char *name, struct identity *heap,
			     bool *exists)
{
	int error = identify(name, heap) ? errno : 0;
	enum status status = host_confirm();

	*exists = !error;
	if (status || !error || error == ENOENT)
		return status;
	errno = error;
	return complain_of_call(NULL);
}

static enum status read_current(const char *name, struct settings *settings)
{
	struct path snapshot = store_path(name, CURRENT, SNAPSHOT);

	if (access(snapshot.text, F_OK) && errno == ENOENT) {
		complain("%s is missing", snapshot.text);
		return STATUS_DAMAGED;
	}
	return settings_read(store_path(name, CURRENT, SETTINGS).text,
			     settings);
}

static enum status restore(struct kept *kept, const struct settings *settings)
{
	time_t saved_at = (time_t)(settings->saved_at / SECOND);
	enum status status = transfer_in(kept->name, settings);
	struct identity heap;
	char moment[32];

	if (status)
		return status;
	kept->basis = settings->saved_at;
	strftime(moment, sizeof(moment), "%F %T UTC", gmtime(&saved_at));
	complain(
		"restored heap \"%s\" as it was at %s%s", kept->name, moment,
		store_was_restored(kept->name, &heap) ?
			"; it was in use after that, and those changes were not saved" :
			"");
	if (!identify(kept->name, &heap))
		store_note_restored(kept->name, &heap);
	return STATUS_OK;
}

static enum status adopt(struct kept *kept, const struct settings *settings,
			 const struct identity *heap)
{
	struct identity restored;

	if (strcmp(heap->text, settings->heap.text) != 0 &&
	    (!store_was_restored(kept->name, &restored) ||
	     strcmp(heap->text, restored.text) != 0)) {
		complain(
			"heap \"%s\" exists, but is not the one that was saved; remove it or %s, and reload",
			kept->name, store_path(kept->name, CURRENT, NULL).text);
		return STATUS_EXISTS;
	}
	kept->basis = settings->saved_at;
	return STATUS_OK;
}

/* An administrator may have put another copy in the place of the one that was read. */
static bool is_basis(const struct kept *kept, const struct settings *settings)
{
	return kept->basis && settings->saved_at == kept->basis;
}

enum status kept_take_over(struct kept *kept)
{
	bool exists, has_current = false;
	struct settings settings;
	struct identity heap;
	enum status status = find_heap(kept->name, &heap, &exists) ?:
				     store_recover(kept->name, &has_current);

	if (!status && has_current)
		status = read_current(kept->name, &settings);
	if (!status && has_current && !is_basis(kept, &settings))
		status = exists ? adopt(kept, &settings, &heap) :
				  restore(kept, &settings);
	if (status)
		complain("heap \"%s\" is not restored", kept->name);
	else if (!exists && !has_current)
		complain(
			"heap \"%s\" does not exist yet, and has no saved copy",
			kept->name);
	/* With a bad copy out of the way, the next heap of this name is kept as usual. */
	if (status == STATUS_DAMAGED && has_current)
		store_set_aside(kept->name, CURRENT, "damaged");
	return status;
}

static enum status commit(const char *name)
{
	enum status status = store_commit(name);

	if (status)
		complain(
			"heap \"%s\" may not be saved; the next start finds either this copy or the last",
			name);
	else
		complain("saved heap \"%s\"", name);
	return status;
}

static enum status save(const char *name, bool may_replace)
{
	enum status status = store_begin(name) ?: transfer_out(name);
	bool has_current = false;

	if (!status && !may_replace) {
		complain(
			"heap \"%s\" did not come from %s, so that stays, and will be restored",
			name, store_path(name, CURRENT, NULL).text);
		return store_set_aside(name, PARTIAL, "other") ?: STATUS_EXISTS;
	}
	if (!status)
		return commit(name);
	store_recover(name, &has_current);
	complain("heap \"%s\" is not saved%s", name,
		 has_current ? "; its last good copy stays" : "");
	return status;
}

/* Whether the current copy is one that @heap continues, or can be moved out of its way. */
static bool may_replace_current(struct kept *kept, const struct identity *heap)
{
	struct settings settings;
	enum status status = read_current(kept->name, &settings);

	if (status)
		return status == STATUS_DAMAGED &&
		       !store_set_aside(kept->name, CURRENT, "damaged");
	return is_basis(kept, &settings) || !adopt(kept, &settings, heap);
}

static bool was_unlinked(const struct kept *kept)
{
	struct settings settings;

	return kept->basis && !read_current(kept->name, &settings) &&
	       is_basis(kept, &settings);
}

enum status kept_save(struct kept *kept)
{
	bool exists, has_current = false;
	struct identity heap;
	enum status status = find_heap(kept->name, &heap, &exists) ?:
				     store_recover(kept->name, &has_current);

	if (status) {
		complain("heap \"%s\" is not saved", kept->name);
		return status;
	}
	if (exists)
		return save(kept->name,
			    !has_current || may_replace_current(kept, &heap));
	if (has_current && was_unlinked(kept))
		return store_retire(kept->name);
	complain("heap \"%s\" does not exist, so there is nothing to save",
		 kept->name);
	return STATUS_OK;
}
