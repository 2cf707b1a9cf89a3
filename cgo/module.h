/* Loading into the server, and the callbacks through which it reaches Go. */
#pragma once

#include "api.h"

void kv_register_callbacks(KvCtx *ctx);
int kv_create_command(KvCtx *ctx, KvCommand *parent, const char *name, const char *flags, int container);
void kv_send_message(const char *node, KvBytes payload);
