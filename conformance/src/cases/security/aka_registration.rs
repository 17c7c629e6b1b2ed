//! SIP registration with IMS AKA (TS 36.579-1 5.3.2.4, RFC 3310), without IPsec.

use mcx_sip::{
    Response,
    aka::{Keys, Rejected, Usim},
    digest::{Algorithm, Challenge, Credentials},
};

use crate::{
    case::{Case, Checked, Context, Expected, Mismatch, Outcome, ensure},
    cases::sign_on::registration::{is_accepted, own_contact},
    procedures::preamble,
    ue::{Status, Ue},
};

pub(crate) const AKA_REGISTRATION: Case = Case {
    id: "mcptt/aka-registration",
    area: "security",
    title: "Registration with AKAv1-MD5, and resynchronisation (TS 36.579-1 5.3.2.4)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// How far a USIM is put ahead of the network's SQN. The network keeps the gain, so it is small.
const LEAD: u64 = 1 << 24;

async fn run(cx: &Context) -> Outcome {
    let users = &cx.pixit().users;
    let keys = async {
        users
            .a
            .aka_keys()
            .zip(users.b.aka_keys())
            .expected("aka_k and aka_opc in [users.A] and [users.B]")
    };
    let (keys_a, keys_b) = cx.given("The PIXIT has K and OPc", keys).await?;
    registration(cx, keys_a).await?;
    resynchronisation(cx, keys_b).await
}

/// Table 5.3.2.4.1-1, after another device has failed (TS 24.229 5.4.1.2.3A).
async fn registration(cx: &Context, keys: Keys) -> Outcome {
    let user = &cx.pixit().users.a;
    let other = &cx
        .given("A has a second device", Ue::new(cx, "A2", user))
        .await?;
    let first = cx
        .step(
            "A2 registers, and gets an AKA challenge",
            challenged(cx, other),
        )
        .await?;
    let usim = &mut Usim::new(keys, 0);
    let res = cx
        .step("Its AUTN is genuine", async { res(usim, &first) })
        .await?;
    cx.step("A2 answers with a wrong RES: 403 or 401", async {
        let wrong = res.map(|octet| !octet);
        let status = answer(other, &first, wrong, false).await?.status;
        ensure(
            matches!(status, 401 | 403),
            "SIP 403 or 401",
            format!("SIP {status}"),
        )
    })
    .await?;

    let a = &cx
        .given("A is logged in", preamble::logged_in(cx, "A", user))
        .await?;
    let second = cx
        .step(
            "1, 2. A registers, and gets an AKA challenge",
            challenged(cx, a),
        )
        .await?;
    let res = cx
        .step("2. Its AUTN is genuine, with a higher SQN", async {
            self::res(usim, &second)
        })
        .await?;
    let ok = cx
        .step(
            "3a1, 4. A answers with RES and its access token, and gets 200",
            async {
                let response = answer(a, &second, res, true).await?;
                is_accepted(a, response.clone()).map(|()| response)
            },
        )
        .await?;
    cx.step("4. A2 is not among the contacts", async {
        own_contact(other, &ok).map_or(Ok(()), |contact| {
            Err(Mismatch::new("no Contact of A2", contact))
        })
    })
    .await
}

/// RFC 3310 3.4, TS 24.229 5.1.1.5.3 and 5.4.1.2.3A.
async fn resynchronisation(cx: &Context, keys: Keys) -> Outcome {
    let b = &cx
        .given("B has a device", Ue::new(cx, "B", &cx.pixit().users.b))
        .await?;
    let first = cx
        .step("B registers, and gets an AKA challenge", challenged(cx, b))
        .await?;
    let probe = &mut Usim::new(keys.clone(), 0);
    cx.step("Its AUTN is genuine", async { res(probe, &first) })
        .await?;
    let usim = &mut Usim::new(keys, probe.sqn() + LEAD);
    let auts = b.register_once(false, |request| {
        usim.answer(&first, request, &b.user().impi).0
    });
    let response = cx
        .step("B, whose SQN is ahead, answers with AUTS", auts)
        .await?;
    cx.given("The network does not abandon the attempt", async {
        ensure(response.status != 403, "SIP 401", "SIP 403")
    })
    .await?;
    let second = cx
        .step("B gets a new AKA challenge", async {
            challenge_in(response)
        })
        .await?;
    let res = cx
        .step("Its AUTN is genuine, with an SQN above B's", async {
            res(usim, &second)
        })
        .await?;
    cx.step("3b1, 4. B answers with RES, and gets 200", async {
        is_accepted(b, answer(b, &second, res, false).await?)
    })
    .await
}

/// The first REGISTER, which names the private identity (TS 24.229 5.1.1.2.2).
async fn challenged(cx: &Context, ue: &Ue) -> Checked<Challenge> {
    let (impi, realm) = (&ue.user().impi, &cx.pixit().sip.domain);
    let response = ue.register_once(false, |request| {
        Credentials::initial(request, impi, realm, Algorithm::AkaV1Md5)
    });
    challenge_in(response.await?)
}

/// TS 24.229 5.4.1.2.1A. CK and IK go no further than the P-CSCF (5.2.2.2).
fn challenge_in(response: Response) -> Checked<Challenge> {
    let response = response.has_status(401)?;
    let names = response
        .headers
        .all("WWW-Authenticate")
        .flat_map(|value| value.split([',', ' ']));
    for name in names.filter_map(|parameter| Some(parameter.split_once('=')?.0.to_lowercase())) {
        ensure(
            name != "ck" && name != "ik",
            "no key in the challenge",
            &name,
        )?;
    }
    let mut challenges = Challenge::all_in(&response).into_iter();
    challenges
        .find(|one| one.algorithm == Algorithm::AkaV1Md5)
        .expected("a challenge with algorithm=AKAv1-MD5")
}

fn res(usim: &mut Usim, challenge: &Challenge) -> Checked<[u8; 8]> {
    usim.authenticate(&challenge.nonce)
        .map_err(|rejected| match rejected {
            Rejected::Nonce => Mismatch::new("RAND and AUTN in the nonce", &challenge.nonce),
            Rejected::Mac => Mismatch::new("the MAC of K and OPc", "another"),
            Rejected::Sqn { .. } => {
                Mismatch::new(format!("an SQN above {}", usim.sqn()), "one that is not")
            }
        })
}

/// RES is the digest's password (RFC 3310 3.3).
async fn answer(
    ue: &Ue,
    challenge: &Challenge,
    res: [u8; 8],
    with_token: bool,
) -> Checked<Response> {
    ue.register_once(with_token, |request| {
        challenge.answer(request, &ue.user().impi, res, 1)
    })
    .await
}
