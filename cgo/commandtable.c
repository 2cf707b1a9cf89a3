#include "commandtable.h"

KvCommandTable kv_commands;

void kv_commands_add(KvBytes name, KvCommandInfo info) {
    /* A command that is left out is treated as movable, which is only slower. */
    if (name.len == 0 || name.len > sizeof(KvName) || kv_commands.count >= KV_COMMAND_SLOTS * 3 / 4) return;
    info.name = kv_fold_name(name);
    *kv_command_slot(info.name) = info;
    kv_commands.count++;
    uint8_t *shortest = &kv_commands.shortest[name.ptr[0] & 31];
    int matters = info.attention & KV_AT_REST || info.blocks || info.watches;
    if (matters && (!*shortest || name.len < *shortest)) *shortest = (uint8_t)name.len;
}
