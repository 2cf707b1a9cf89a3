#include "dialect.h"

KvDialect kv_dialect;
