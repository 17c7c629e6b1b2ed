/* AEAD_AES_128_GCM with an MKI by libsrtp2: `libsrtp2 COMMAND KEY_AND_SALT MKI PACKET...`
 * The packets pass through one session. Each gives a line of hex, which is empty if it is refused. */

#include <srtp2/srtp.h>

#include "octets.h"

enum { USE_MKI = 1, FIRST_KEY = 0 };

static srtp_err_status_t apply(const char *command, srtp_t session, void *packet, int *length)
{
    if (strcmp(command, "protect-rtp") == 0)
        return srtp_protect_mki(session, packet, length, USE_MKI, FIRST_KEY);
    if (strcmp(command, "unprotect-rtp") == 0)
        return srtp_unprotect_mki(session, packet, length, USE_MKI);
    if (strcmp(command, "protect-rtcp") == 0 || strcmp(command, "protect-rtcp-in-clear") == 0)
        return srtp_protect_rtcp_mki(session, packet, length, USE_MKI, FIRST_KEY);
    MUST(strcmp(command, "unprotect-rtcp"));
    return srtp_unprotect_rtcp_mki(session, packet, length, USE_MKI);
}

int main(int argc, char **argv)
{
    MUST(argc < 4);
    const char *command = argv[1];
    Octets key = from_hex(argv[2]), mki = from_hex(argv[3]);
    MUST(key.length != SRTP_AES_GCM_128_KEY_LEN_WSALT);

    srtp_master_key_t master = {.key = key.at, .mki_id = mki.at, .mki_size = mki.length};
    srtp_master_key_t *masters[] = {&master};
    srtp_policy_t policy = {.keys = masters, .num_master_keys = 1, .window_size = 128};
    policy.ssrc.type = command[0] == 'p' ? ssrc_any_outbound : ssrc_any_inbound;
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
    if (strstr(command, "in-clear"))
        policy.rtcp.sec_serv = sec_serv_auth;

    srtp_t session;
    MUST(srtp_init());
    MUST(srtp_create(&session, &policy));
    for (int i = 4; i < argc; i++) {
        Octets packet = from_hex(argv[i]);
        int length = packet.length;
        packet.length = apply(command, session, packet.at, &length) == srtp_err_status_ok ? length : 0;
        print_hex(&packet);
    }
    return 0;
}
