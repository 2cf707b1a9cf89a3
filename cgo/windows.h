/* The prefixes whose old version is still served, and the per-command path while there are any.
 *
 * A command that names a key under such a prefix goes to Go, unless it is a
 * simple one and what senders.h holds is enough:
 *
 *   its sender sees the new version        it passes
 *   the update only renames                the filter changes the names
 *   otherwise                              the filter wraps it, as Go would
 *
 * Where the filter is not told the sender, it wraps the command, and the first
 * two cases are the stand-in's. */
#pragma once

#include "calls.h"
#include "commandtable.h"
#include "senders.h"

typedef struct {
    KvBytes old, new;
    uint64_t bit;
    long long old_used_at, new_used_at; /* In Unix ms, as far as Go has not seen it. */
} KvWindow;

typedef struct {
    int count;
    KvWindow *all; /* Of two old prefixes that a name has, the longer comes first. */
    /* An install waits, so a command on its prefixes must run through a stand-in. They are the last of all. */
    int awaited;
    uint64_t old_commands;
} KvWindows;

typedef enum { KV_UNCONCERNED, KV_SETTLED, KV_FOR_GO } KvVerdict;

KV_SHARED KvWindows kv_windows;

void kv_windows_clear(void);
void kv_windows_add(KvBytes old, KvBytes new, int awaited);
KvVerdict kv_windows_filter(KvFilterCtx *filter, const KvCommandInfo *command, int argc);
/* Returns 0 if the stand-in is left for Go. */
int kv_windows_stand_in(KvCtx *ctx, KvString **argv, int argc);
void kv_windows_note_new_use(KvBytes name);
/* Whether a name is under a window's new prefix. */
int kv_windows_lead_to(KvBytes name);
/* kv_call for a script, whose calls the filter then takes for that sender's. */
KvCallResult kv_call_script(KvCtx *ctx, KvScriptSender sender, KvBytes flags, KvBytes packed, int count);
