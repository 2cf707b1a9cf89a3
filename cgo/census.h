/* Tells whether a key has been created that we have yet to hear of.
 *
 * Another module may get a key's `new` event before we do, and send commands
 * from its handler. The key has no tag then, and migrating it would free the
 * value that its command is still filling. The server does not say that an
 * event is under way, but the database has more keys than we know of.
 *
 * A count that is too low would let stale keys through, so it never falls
 * below the database's size, except while a key is being created.
 * Keys can also come into view without an event, as when a replica hears of a
 * slot. So the count is taken again whenever a connection sends a command that
 * may run others, and no connection's own command is ever judged by it. */
#pragma once

#include "api.h"

void kv_census_want(int beside_others);
int kv_census_is_wanted(void);
/* Must follow whatever adds keys without an event. */
void kv_census_take(void);
/* Follows the creation of one key, or else the removal of any. */
void kv_census_count(int db, int created);
/* For a command that removes a key unannounced, and then creates one. Call kv_census_take after it. */
void kv_census_expect_removal(int db);

int kv_census_is_behind(void);
