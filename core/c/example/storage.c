/* Simulated NOR flash, in one of the host's files. On a board these would call its flash driver. */
#include <string.h>

#include "board.h"

#define SLOT ((MOMIX_MONITOR_BYTES + SECTOR - 1) / SECTOR * SECTOR)

static int file;

static int transfer(int call, uint32_t offset, const uint8_t *bytes, size_t len)
{
    return host(HOST_SEEK, (uintptr_t)file, offset, 0) || host(call, (uintptr_t)file, (uintptr_t)bytes, len);
}

static int read(void *context, uint32_t offset, uint8_t *bytes, size_t len)
{
    (void)context;
    return transfer(HOST_READ, offset, bytes, len);
}

static int write(void *context, uint32_t offset, const uint8_t *bytes, size_t len)
{
    (void)context;
    return transfer(HOST_WRITE, offset, bytes, len);
}

static int erase(void *context, uint32_t offset, size_t len)
{
    uint8_t blank[64];
    memset(blank, 0xff, sizeof blank);
    for (uint32_t done = 0; done < len; done += sizeof blank)
        if (write(context, offset + done, blank, sizeof blank)) return 1;
    return 0;
}

const momix_flash *storage_open(const char *path)
{
    static const momix_flash flash = {read, write, erase, NULL, 0, SLOT};
    file = host(HOST_OPEN, (uintptr_t)path, OPEN_TO_UPDATE, strlen(path));
    if (file < 0) {
        file = host(HOST_OPEN, (uintptr_t)path, OPEN_TO_CREATE, strlen(path));
        if (file < 0 || erase(NULL, 0, 2 * SLOT)) fail("cannot make the flash's file");
    }
    return &flash;
}
