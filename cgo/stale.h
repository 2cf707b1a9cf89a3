/* The quick test of whether a command on a name could meet a stale key, in some database. It may err towards yes. */
#pragma once

#include "api.h"

int kv_may_be_stale(KvString *name);
