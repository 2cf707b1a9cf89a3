#define _GNU_SOURCE
#include "pages.h"

#include <link.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void release(const struct dl_phdr_info *object, const ElfW(Phdr) *segment) {
    uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE), start = object->dlpi_addr + segment->p_vaddr;
    uintptr_t first = (start + page - 1) / page * page, end = (start + segment->p_filesz) / page * page;
    if (segment->p_type == PT_LOAD && !(segment->p_flags & PF_W) && first < end) madvise((void *)first, end - first, MADV_DONTNEED);
}

static int holds(const struct dl_phdr_info *object, uintptr_t address) {
    for (int i = 0; i < object->dlpi_phnum; i++)
        if (address - object->dlpi_addr - object->dlpi_phdr[i].p_vaddr < object->dlpi_phdr[i].p_memsz) return 1;
    return 0;
}

static int visit(struct dl_phdr_info *object, size_t size, void *data) {
    (void)size, (void)data;
    if (strstr(object->dlpi_name, "/kvolve-plugin-") || holds(object, (uintptr_t)visit))
        for (int i = 0; i < object->dlpi_phnum; i++) release(object, &object->dlpi_phdr[i]);
    return 0;
}

void kv_release_idle_pages(void) { dl_iterate_phdr(visit, NULL); }
