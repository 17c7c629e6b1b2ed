/* What the C helpers share: hex in, hex out, and their exit statuses. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A refusal is the library's verdict. A fault is ours, and must not pass for one. */
enum { REFUSED = 1, FAULT = 2 };

#define MUST(call) must((call), #call)

typedef struct {
    /* libsrtp2 wants a packet on a 32-bit boundary. */
    _Alignas(4) unsigned char at[4096];
    unsigned length;
} Octets;

static void must(int status, const char *call)
{
    if (status != 0) {
        fprintf(stderr, "%s gave %d\n", call, status);
        exit(FAULT);
    }
}

/* Half the buffer stays free, for what a library appends. */
static Octets from_hex(const char *text)
{
    Octets octets = {.length = strlen(text) / 2};
    MUST(strlen(text) % 2 != 0 || octets.length > sizeof octets.at / 2);
    for (unsigned i = 0; i < octets.length; i++)
        MUST(sscanf(text + 2 * i, "%2hhx", &octets.at[i]) != 1);
    return octets;
}

static void print_hex(const Octets *octets)
{
    for (unsigned i = 0; i < octets->length; i++)
        printf("%02x", octets->at[i]);
    putchar('\n');
}
