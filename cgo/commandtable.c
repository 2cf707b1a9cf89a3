#include "commandtable.h"

KvCommandTable kv_commands;

void kv_commands_add(KvBytes name, KvCommandInfo info) {
    /* A command that is left out is treated as movable, which is only slower. */
    if (name.len == 0 || name.len > sizeof(KvName) || kv_commands.count >= KV_COMMAND_SLOTS * 3 / 4) return;
    info.name = kv_fold_name(name);
    *kv_command_slot(info.name) = info;
    kv_commands.count++;
    uint8_t *shortest = &kv_commands.shortest_role[name.ptr[0] & 31];
    /* That role matters only in a window, when every command is examined. */
    if (info.role != KV_PLAIN && info.role != KV_SESSION && (!*shortest || name.len < *shortest)) *shortest = (uint8_t)name.len;
}
