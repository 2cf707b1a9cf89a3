#include "api.h"

struct kv_api kv_api;

int kv_resolve_api(KvCtx *ctx) {
    /* The first word of a context is the server's look-up function. */
    int (*lookup)(const char *, void *) = *(int (**)(const char *, void *))ctx;
    const char *missing = NULL;

#define RESOLVE(name) lookup("RedisModule_" #name, &kv_api.name)
#define REQUIRE(name) if (RESOLVE(name) != KV_OK && !missing) missing = #name;
#define REQUIRE_FUNCTION(result, name, params, args) REQUIRE(name)
#define REQUIRE_PROCEDURE(name, params, args) REQUIRE(name)
#define TRY_FUNCTION(result, name, params, args) RESOLVE(name);
#define TRY_PROCEDURE(name, params, args) RESOLVE(name);
    REQUIRE(Log) REQUIRE(Call) REQUIRE(Replicate) REQUIRE(HashSet)
    KV_REQUIRED_API(REQUIRE_FUNCTION, REQUIRE_PROCEDURE)
    KV_OPTIONAL_API(TRY_FUNCTION, TRY_PROCEDURE)

    if (!missing) return KV_OK;
    kv_api.Log(NULL, "warning",
               "kvolve: this server is too old: it lacks RedisModule_%s. "
               "KVolve needs Redis 7.0.6 or later, or Valkey.", missing);
    return KV_ERR;
}
