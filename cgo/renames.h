/* Migrates in C the keys that only change their prefix, since Go would double the cost.
 *
 * It takes only the case that needs no judgement. Go names the plain rules, by
 * which nothing else can be bound for a key's new name. If no key has that name
 * either, the key is renamed, exactly as package plan would have it. Whatever is left
 * is still stale, and so reaches Go as usual. */
#pragma once

#include "commandtable.h"
#include "list.h"

void kv_renames_clear(void);
/* The rule must be of the current epoch. */
void kv_renames_add(KvBytes old, KvBytes new, int rule);
/* For the filter. Returns 1 if it has tried to rename the keys that are bound for the command's names. */
int kv_renames_for_command(KvFilterCtx *filter, const KvCommandInfo *command, int argc);
/* For the sweep. It takes the keys that it has renamed off the list of stored names. */
void kv_renames_for_sweep(KvCtx *ctx, int db, KvList *names);
