#pragma once

void kv_release_idle_pages(void);
