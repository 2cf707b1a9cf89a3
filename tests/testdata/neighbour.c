/* Another module in the same server, with the habits that concern KVolve. */
#include <stddef.h>
#include <string.h>

static int (*lookup)(const char *, void *);

static void *function(const char *name) {
    void *found = NULL;
    lookup(name, &found);
    return found;
}

#define API(result, name, ...) ((result (*)(__VA_ARGS__))function("RedisModule_" #name))

/* NEIGHBOUR.GET key: runs GET without asking for replication. */
static int get(void *ctx, void **argv, int argc) {
    void *reply = API(void *, Call, void *, const char *, const char *, ...)(ctx, "get", "Ev", argv + 1, (size_t)argc - 1);
    API(int, ReplyWithCallReply, void *, void *)(ctx, reply);
    API(void, FreeCallReply, void *)(reply);
    return 0;
}

/* NEIGHBOUR.LENGTH key: blocks its client, as a command that works on a thread does.
 * NEIGHBOUR.UNDECLARED is the same, but does not say that it has a key. */
static int length(void *ctx, void **argv, int argc) {
    (void)argc;
    void *key = API(void *, OpenKey, void *, void *, int)(ctx, argv[1], 1);
    void *blocked = API(void *, BlockClient, void *, void *, void *, void *, long long)(ctx, NULL, NULL, NULL, 0);
    void *replying = API(void *, GetThreadSafeContext, void *)(blocked);
    API(int, ReplyWithLongLong, void *, long long)(replying, (long long)API(size_t, ValueLength, void *)(key));
    API(void, FreeThreadSafeContext, void *)(replying);
    API(void, CloseKey, void *)(key);
    return API(int, UnblockClient, void *, void *)(blocked, NULL);
}

/* JSON.MGET key... path: opens each key, and answers its length. As in RedisJSON, only the first is declared.
 * NEIGHBOUR.MGET is the same under a name that KVolve does not know. */
static int lengths(void *ctx, void **argv, int argc) {
    API(int, ReplyWithArray, void *, long)(ctx, argc - 2);
    for (int i = 1; i < argc - 1; i++) {
        void *key = API(void *, OpenKey, void *, void *, int)(ctx, argv[i], 1);
        API(int, ReplyWithLongLong, void *, long long)(ctx, (long long)API(size_t, ValueLength, void *)(key));
        API(void, CloseKey, void *)(key);
    }
    return 0;
}

/* NEIGHBOUR.LOGIN: as a user that the ACL list does not have. */
static int login(void *ctx, void **argv, int argc) {
    (void)argv, (void)argc;
    static const char *rules[] = {"on", "+get", "+set", "~a:*"};
    void *user = API(void *, CreateModuleUser, const char *)("outsider");
    for (size_t i = 0; i < sizeof rules / sizeof *rules; i++) API(int, SetModuleUserACL, void *, const char *)(user, rules[i]);
    API(int, AuthenticateClientWithUser, void *, void *, void *, void *, void *)(ctx, user, NULL, NULL, NULL);
    return API(int, ReplyWithSimpleString, void *, const char *)(ctx, "OK");
}

static long long strings_created;

static int on_new_key(void *ctx, int type, const char *event, void *key) {
    (void)type, (void)event;
    void *reply = API(void *, Call, void *, const char *, const char *, ...)(ctx, "type", "s", key);
    size_t length;
    const char *name = API(const char *, CallReplyStringPtr, void *, size_t *)(reply, &length);
    strings_created += length == 6 && name[0] == 's';
    API(void, FreeCallReply, void *)(reply);
    return 0;
}

/* NEIGHBOUR.CREATED: asks for the TYPE of each new key from now on, and answers how many were strings. */
static int created(void *ctx, void **argv, int argc) {
    (void)argv, (void)argc;
    enum { NOTIFY_NEW = 1 << 14 };
    static int subscribed;
    if (!subscribed++) API(int, SubscribeToKeyspaceEvents, void *, int, int (*)(void *, int, const char *, void *))(ctx, NOTIFY_NEW, on_new_key);
    return API(int, ReplyWithLongLong, void *, long long)(ctx, strings_created);
}

/* NEIGHBOUR.FORGET key: deletes it without a keyspace event. */
static int forget(void *ctx, void **argv, int argc) {
    (void)argc;
    void *key = API(void *, OpenKey, void *, void *, int)(ctx, argv[1], 2);
    API(int, DeleteKey, void *)(key);
    API(int, ReplicateVerbatim, void *)(ctx);
    API(void, CloseKey, void *)(key);
    return API(int, ReplyWithSimpleString, void *, const char *)(ctx, "OK");
}

static void *indexed;

static void *renamed_from;

/* Like a search module, it has kept the old name without holding it. It does not
 * read the value again, nor look whether it has the new name already. */
static int follow_rename(void *name) {
    void *value = API(void *, DictGet, void *, void *, int *)(indexed, renamed_from, NULL);
    if (value && !API(int, DictSet, void *, void *, void *)(indexed, name, value)) API(int, DictDel, void *, void *, void *)(indexed, renamed_from, NULL);
    return value != NULL;
}

/* Keeps the field f of each hash, by the events that a search module follows. Like one, it ignores other types. */
static int on_change(void *ctx, int type, const char *event, void *name) {
    (void)type;
    if (!strcmp(event, "del")) return API(int, DictDel, void *, void *, void *)(indexed, name, NULL);
    if (!strcmp(event, "rename_from")) renamed_from = name;
    if (!strcmp(event, "rename_to") && follow_rename(name)) return 0;
    if (strcmp(event, "hset") && strcmp(event, "hexpire") && strcmp(event, "restore") && strcmp(event, "rename_to") && strcmp(event, "copy_to")) return 0;
    enum { READ = 1, HASH = 3, C_FIELDS = 1 << 2 };
    void *key = API(void *, OpenKey, void *, void *, int)(ctx, name, READ), *value = NULL;
    if (API(int, KeyType, void *)(key) == HASH) API(int, HashGet, void *, int, ...)(key, C_FIELDS, "f", &value, NULL);
    if (value) API(int, DictReplace, void *, void *, void *)(indexed, name, value);
    API(void, CloseKey, void *)(key);
    return 0;
}

/* NEIGHBOUR.INDEX: indexes the hashes that change from now on, and answers each one's name and field. */
static int list_index(void *ctx, void **argv, int argc) {
    (void)argv, (void)argc;
    enum { NOTIFY_GENERIC = 1 << 2, NOTIFY_HASH = 1 << 6 };
    if (!indexed) {
        indexed = API(void *, CreateDict, void *)(NULL);
        API(int, SubscribeToKeyspaceEvents, void *, int, int (*)(void *, int, const char *, void *))(ctx, NOTIFY_GENERIC | NOTIFY_HASH, on_change);
    }
    API(int, ReplyWithArray, void *, long)(ctx, 2 * (long)API(size_t, DictSize, void *)(indexed));
    void *entries = API(void *, DictIteratorStartC, void *, const char *, void *, size_t)(indexed, "^", NULL, 0), *value;
    size_t length;
    for (char *name; (name = API(char *, DictNextC, void *, size_t *, void **)(entries, &length, &value));) {
        API(int, ReplyWithStringBuffer, void *, const char *, size_t)(ctx, name, length);
        API(int, ReplyWithString, void *, void *)(ctx, value);
    }
    API(void, DictIteratorStop, void *)(entries);
    return 0;
}

static void fill_stack(void) {
    volatile unsigned char stack[1 << 16];
    for (size_t i = 0; i < sizeof stack; i++) stack[i] = 0x7f;
}

/* NEIGHBOUR.SCRIBBLE: from now on, overwrites what earlier calls left on the stack, in each turn of the event loop. */
static int scribble(void *ctx, void **argv, int argc) {
    (void)argv, (void)argc;
    struct event { unsigned long long id, version; } event_loop = {15, 1};
    int refused = API(int, SubscribeToServerEvent, void *, struct event, void (*)(void))(ctx, event_loop, fill_stack);
    return API(int, ReplyWithSimpleString, void *, const char *)(ctx, refused ? "refused" : "OK");
}

static int add(void *ctx, const char *name, int (*handler)(void *, void **, int), int key) {
    return API(int, CreateCommand, void *, const char *, int (*)(void *, void **, int), const char *, int, int, int)(ctx, name, handler, "readonly", key, key, key);
}

int RedisModule_OnLoad(void *ctx) {
    lookup = *(int (**)(const char *, void *))ctx;
    API(void, SetModuleAttribs, void *, const char *, int, int)(ctx, "neighbour", 1, 1);
    return add(ctx, "neighbour.get", get, 0) || add(ctx, "neighbour.length", length, 1) || add(ctx, "neighbour.login", login, 0) ||
           add(ctx, "neighbour.created", created, 0) || add(ctx, "neighbour.forget", forget, 1) ||
           add(ctx, "neighbour.index", list_index, 0) || add(ctx, "neighbour.undeclared", length, 0) ||
           add(ctx, "neighbour.scribble", scribble, 0) || add(ctx, "json.mget", lengths, 1) || add(ctx, "neighbour.mget", lengths, 1);
}
