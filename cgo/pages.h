#ifndef KV_PAGES_H
#define KV_PAGES_H

#pragma GCC visibility push(hidden)
void kv_release_idle_pages(void);
#pragma GCC visibility pop

#endif
