/* What the filter needs to know about each of the server's commands. It knows
 * none by name: Go fills the table from module/cmdtable. */
#pragma once

#include "api.h"

/* When Go is to see a command, whatever its keys. See Attention in filter.go. */
enum {
    KV_ALWAYS = 1 << 0, KV_AFTER_UPDATE = 1 << 1, KV_FOR_TRANSACTIONS = 1 << 2, KV_FOR_SLOT_MOVES = 1 << 3, KV_FOR_LOGINS = 1 << 4,
    /* The others cannot hold at rest. */
    KV_WHILE_PENDING = 1 << 5, KV_FOR_CENSUS = 1 << 6, KV_IN_WINDOW = 1 << 7, KV_UNTIL_TRANSACTION = 1 << 8,
    KV_ON_OLD_SIDE = 1 << 9, KV_WHILE_RESUMING = 1 << 10,
    KV_AT_REST = KV_WHILE_PENDING - 1
};

/* The stand-in of a simple command: one that needs no attention, and has its keys at fixed positions. */
typedef enum { KV_NOT_SIMPLE, KV_READS, KV_WRITES, KV_GROWS } KvStandIn;

enum { KV_NAME_WORDS = 3, KV_COMMAND_SLOTS = 1024 };

typedef struct { uint64_t words[KV_NAME_WORDS]; } KvName;

typedef struct {
    KvName name;
    int16_t first, last, step; /* Key positions, as COMMAND gives them; first is 0 for none. */
    int16_t arity;
    uint16_t attention;
    uint8_t stand_in;
    uint8_t by_name; /* Its reply never has the names of its keys. */
    uint8_t movable; /* Any argument may be a key. */
    uint8_t blocks, watches, runs_script, runs_others;
} KvCommandInfo;

typedef struct {
    /* By first letter, the shortest name of a command that matters at rest, or 0. This turns
     * most commands away while no update is pending. A longer name may hold a NUL. */
    uint8_t shortest[32];
    int count;
    KvCommandInfo slots[KV_COMMAND_SLOTS];
} KvCommandTable;

KV_SHARED KvCommandTable kv_commands;

void kv_commands_add(KvBytes name, KvCommandInfo info);

static inline int kv_may_matter_at_rest(KvBytes name) {
    size_t shortest = kv_commands.shortest[name.ptr[0] & 31];
    return shortest && name.len >= shortest;
}

/* Returns where the keys of a command may be. */
static inline const KvCommandInfo *kv_key_layout(const KvCommandInfo *command) {
    static const KvCommandInfo any_position = {.first = 1, .last = -1, .step = 1};
    return !command || command->movable ? &any_position : command;
}

static inline int kv_last_key(const KvCommandInfo *command, int argc) {
    if (command->last < 0) return argc + command->last;
    return command->last < argc ? command->last : argc - 1;
}

static inline KvName kv_fold_name(KvBytes text) {
    KvName name = {{0}};
    size_t i = 0;
    for (; i < text.len && i < 8; i++) name.words[0] = name.words[0] << 8 | (uint8_t)(text.ptr[i] | 0x20);
    for (; i < text.len; i++) name.words[i / 8] = name.words[i / 8] << 8 | (uint8_t)(text.ptr[i] | 0x20);
    return name;
}

/* Returns the name's slot, or the empty one where it belongs. */
static inline KvCommandInfo *kv_command_slot(KvName name) {
    size_t at = (name.words[0] + name.words[1]) * 0x9e3779b97f4a7c15 >> 54;
    for (;; at = (at + 1) % KV_COMMAND_SLOTS) {
        KvCommandInfo *slot = &kv_commands.slots[at];
        const uint64_t *words = slot->name.words;
        if (!words[0] || (words[0] == name.words[0] && words[1] == name.words[1] && words[2] == name.words[2]))
            return slot;
    }
}

/* Returns NULL for a command that is not in the table. */
static inline const KvCommandInfo *kv_find_command(KvBytes name) {
    if (name.len > sizeof(KvName)) return NULL;
    const KvCommandInfo *slot = kv_command_slot(kv_fold_name(name));
    return slot->name.words[0] ? slot : NULL;
}
