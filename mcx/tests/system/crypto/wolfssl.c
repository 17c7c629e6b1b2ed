/* ECCSI and SAKKE by wolfSSL: `wolfssl COMMAND HEX...` prints one line of hex for each result. */

#include <time.h>

#include <wolfssl/options.h>
#include <wolfssl/wolfcrypt/eccsi.h>
#include <wolfssl/wolfcrypt/sakke.h>

#include "octets.h"

#define HASH WC_HASH_TYPE_SHA256
#define ROOM {.length = sizeof(((Octets *)0)->at)}
enum { SSV = 16, WITH_PREFIX = 0, UNTRUSTED = 0 };

static WC_RNG rng;
static EccsiKey eccsi;
static SakkeKey sakke;
static mp_int ssk;
static ecc_point *pvt, *rsk;

static void set_kpak(const Octets *kpak)
{
    MUST(wc_ImportEccsiPublicKey(&eccsi, kpak->at, kpak->length, UNTRUSTED));
}

static void set_z(const Octets *z)
{
    MUST(wc_ImportSakkePublicKey(&sakke, z->at, z->length, UNTRUSTED));
}

static void set_pair(const Octets *secret, const Octets *token)
{
    MUST(wc_DecodeEccsiSsk(&eccsi, secret->at, secret->length, &ssk));
    MUST(wc_DecodeEccsiPvt(&eccsi, token->at, token->length, pvt));
}

static void set_signer(const Octets *id)
{
    byte hs[WC_MAX_DIGEST_SIZE], length = sizeof hs;
    MUST(wc_HashEccsiId(&eccsi, HASH, id->at, id->length, pvt, hs, &length));
    MUST(wc_SetEccsiHash(&eccsi, hs, length));
}

static void set_receiver(const Octets *id, const Octets *key)
{
    MUST(wc_DecodeSakkeRsk(&sakke, key->at, key->length, rsk));
    MUST(wc_SetSakkeRsk(&sakke, rsk, NULL, 0));
    MUST(wc_SetSakkeIdentity(&sakke, id->at, id->length));
}

static int is_signed(const Octets *id, const Octets *message, const Octets *signature)
{
    int verified = 0;
    if (wc_DecodeEccsiPvtFromSig(&eccsi, signature->at, signature->length, pvt) != 0)
        return 0;
    set_signer(id);
    return wc_VerifyEccsiHash(&eccsi, HASH, message->at, message->length, signature->at,
                              signature->length, &verified) == 0 && verified;
}

/* RFC 6508 4 has R and then H. wolfSSL takes them apart, and turns H into the SSV. */
static int is_recovered(const Octets *data, Octets *secret)
{
    MUST(data->length < SSV);
    secret->length = SSV;
    memcpy(secret->at, data->at + data->length - SSV, SSV);
    return wc_DeriveSakkeSSV(&sakke, HASH, secret->at, SSV, data->at, data->length - SSV) == 0;
}

/* ID -> KPAK SSK PVT, from a new KMS */
static int eccsi_kms(Octets *in)
{
    Octets kpak = ROOM, secret = {.length = 32}, token = ROOM;
    MUST(wc_MakeEccsiKey(&eccsi, &rng));
    MUST(wc_MakeEccsiPair(&eccsi, &rng, HASH, in[0].at, in[0].length, &ssk, pvt));
    MUST(wc_ExportEccsiPublicKey(&eccsi, kpak.at, &kpak.length, WITH_PREFIX));
    MUST(wc_EncodeEccsiSsk(&eccsi, &ssk, secret.at, &secret.length));
    MUST(wc_EncodeEccsiPvt(&eccsi, pvt, token.at, &token.length, WITH_PREFIX));
    print_hex(&kpak);
    print_hex(&secret);
    print_hex(&token);
    return 0;
}

/* KPAK ID SSK PVT */
static int eccsi_validate(Octets *in)
{
    int valid = 0;
    set_kpak(&in[0]);
    set_pair(&in[2], &in[3]);
    MUST(wc_ValidateEccsiPair(&eccsi, HASH, in[1].at, in[1].length, &ssk, pvt, &valid));
    return valid ? 0 : REFUSED;
}

/* KPAK ID SSK PVT MESSAGE [AT] -> SIGNATURE, whose octet AT is zero */
static int sign(Octets *in)
{
    Octets signature = ROOM;
    set_kpak(&in[0]);
    set_pair(&in[2], &in[3]);
    MUST(wc_SetEccsiPair(&eccsi, &ssk, pvt));
    set_signer(&in[1]);
    do
        MUST(wc_SignEccsiHash(&eccsi, &rng, HASH, in[4].at, in[4].length, signature.at,
                              &signature.length));
    while (in[5].length > 0 && signature.at[in[5].at[0]] != 0);
    print_hex(&signature);
    return 0;
}

/* KPAK ID MESSAGE SIGNATURE */
static int verify(Octets *in)
{
    set_kpak(&in[0]);
    return is_signed(&in[1], &in[2], &in[3]) ? 0 : REFUSED;
}

/* ID -> z Z RSK, from a new KMS */
static int sakke_kms(Octets *in)
{
    Octets master = ROOM, z = ROOM, key = ROOM;
    MUST(wc_MakeSakkeKey(&sakke, &rng));
    MUST(wc_MakeSakkeRsk(&sakke, in[0].at, in[0].length, rsk));
    MUST(wc_ExportSakkePrivateKey(&sakke, master.at, &master.length));
    MUST(wc_ExportSakkePublicKey(&sakke, z.at, &z.length, WITH_PREFIX));
    MUST(wc_EncodeSakkeRsk(&sakke, rsk, key.at, &key.length, WITH_PREFIX));
    print_hex(&master);
    print_hex(&z);
    print_hex(&key);
    return 0;
}

/* Z ID RSK */
static int sakke_validate(Octets *in)
{
    int valid = 0;
    set_z(&in[0]);
    set_receiver(&in[1], &in[2]);
    MUST(wc_ValidateSakkeRsk(&sakke, in[1].at, in[1].length, rsk, &valid));
    return valid ? 0 : REFUSED;
}

/* Z ID SSV -> DATA */
static int encapsulate(Octets *in)
{
    Octets data;
    word16 length = 257;
    set_z(&in[0]);
    MUST(wc_SetSakkeIdentity(&sakke, in[1].at, in[1].length));
    MUST(wc_MakeSakkeEncapsulatedSSV(&sakke, HASH, in[2].at, SSV, data.at, &length));
    memcpy(data.at + length, in[2].at, SSV);
    data.length = length + SSV;
    print_hex(&data);
    return 0;
}

/* Z ID RSK DATA -> SSV */
static int recover(Octets *in)
{
    Octets secret;
    set_z(&in[0]);
    set_receiver(&in[1], &in[2]);
    if (!is_recovered(&in[3], &secret))
        return REFUSED;
    print_hex(&secret);
    return 0;
}

/* Gives wolfSSL the tables that it can keep for a fixed receiver. Some builds keep none. */
static void precompute(const Octets *id)
{
    word32 length = 0;
    byte *table;
    MUST(wc_MakeSakkePointI(&sakke, id->at, id->length));
    wc_GenerateSakkePointITable(&sakke, NULL, &length);
    if (length > 0)
        MUST(wc_GenerateSakkePointITable(&sakke, malloc(length), &length));
    length = 0;
    wc_GenerateSakkeRskTable(&sakke, rsk, NULL, &length);
    if (length > 0) {
        table = malloc(length);
        MUST(wc_GenerateSakkeRskTable(&sakke, rsk, table, &length));
        MUST(wc_SetSakkeRsk(&sakke, rsk, table, length));
    }
}

/* KPAK Z ID RSK, then SIGNER MESSAGE SIGNATURE DATA SSV for each upload on standard input.
 * Prints the CPU seconds of all but the first WARM_UP uploads. */
static int bench(Octets *in)
{
    enum { WARM_UP = 4 };
    char text[sizeof in->at + 1];
    Octets upload[5], secret;
    clock_t spent = 0;
    set_kpak(&in[0]);
    set_z(&in[1]);
    set_receiver(&in[2], &in[3]);
    precompute(&in[2]);
    for (unsigned word = 0; scanf("%4096s", text) == 1; word++) {
        upload[word % 5] = from_hex(text);
        if (word % 5 < 4)
            continue;
        clock_t start = clock();
        MUST(!is_signed(&upload[0], &upload[1], &upload[2]));
        MUST(!is_recovered(&upload[3], &secret));
        if (word / 5 >= WARM_UP)
            spent += clock() - start;
        MUST(memcmp(secret.at, upload[4].at, SSV));
    }
    printf("%f\n", (double)spent / CLOCKS_PER_SEC);
    return 0;
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        int (*run)(Octets *);
    } commands[] = {
        {"eccsi-kms", eccsi_kms},     {"eccsi-validate", eccsi_validate},
        {"sign", sign},               {"verify", verify},
        {"sakke-kms", sakke_kms},     {"sakke-validate", sakke_validate},
        {"encapsulate", encapsulate}, {"recover", recover},
        {"bench", bench},
    };
    static Octets in[6];

    MUST(argc < 2 || argc > 8);
    for (int i = 2; i < argc; i++)
        in[i - 2] = from_hex(argv[i]);
    MUST(wolfCrypt_Init());
    MUST(wc_InitRng(&rng));
    MUST(wc_InitEccsiKey(&eccsi, NULL, INVALID_DEVID));
    MUST(wc_InitSakkeKey_ex(&sakke, 128, ECC_SAKKE_1, NULL, INVALID_DEVID));
    MUST(mp_init(&ssk));
    pvt = wc_ecc_new_point();
    rsk = wc_ecc_new_point();
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++)
        if (strcmp(argv[1], commands[i].name) == 0)
            return commands[i].run(in);
    fprintf(stderr, "there is no command %s\n", argv[1]);
    return FAULT;
}
