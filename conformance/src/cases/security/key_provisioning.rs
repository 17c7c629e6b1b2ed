//! The requests to the KMS, plain and under the TrK and the InK (TS 33.180 5.3.3, D.2).

use base64::{Engine, engine::general_purpose::STANDARD};
use http::Method;
use mcx_documents::xml::Element;
use mcx_keys::{Domain, KeyId, NtpTime};
use mcx_protection::{
    Xpk,
    kms::{Head, NAMESPACE, TransportKeys},
};
use url::form_urlencoded::byte_serialize;

use super::key_material as material;
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure, equal},
    cases::refusals::forged,
    http::{Client, KmsClient, Response},
};

pub(crate) const KEY_PROVISIONING: Case = Case {
    id: "mcptt/key-provisioning",
    area: "security",
    title: "Keys and certificates from the KMS, plain and under TrK and InK (TS 33.180 5.3, annex D)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// The URI of a KMS that cannot exist. It is only named in requests to the PIXIT's.
const UNKNOWN_KMS: &str = "kms.invalid";

async fn run(cx: &Context) -> Outcome {
    let (user, http) = (&cx.pixit().users.a, &mut Client::new(cx));
    let token = &cx.given("A is logged in", http.login(user)).await?.access;
    let kms = &mut KmsClient {
        http,
        user,
        token,
        keys: user.transport_keys(),
    };
    cx.given("The PIXIT names the KMS", async { kms.head("init") })
        .await?;
    let keys = kms.keys.clone();
    if let Some(keys) = &keys {
        requests(cx, kms, "Signed").await?;
        bad_signed_requests(cx, kms, keys).await?;
        // Without an InK-ID in the request, the TrK signs (5.3.2).
        kms.keys = Some(TransportKeys {
            trk: keys.trk.clone(),
            ink: keys.trk.clone(),
        });
        let root = cx
            .step(
                "Under the TrK alone: init gives the root certificate",
                init(kms),
            )
            .await?;
        cx.step(
            "Under the TrK alone: keyprov gives A's keys",
            all_keys(kms, &root),
        )
        .await?;
    }
    kms.keys = None;
    // An operator may insist on the TrK (5.3.2).
    cx.given("The KMS takes plain requests", async {
        kms.request("init").await?.has_status(200)
    })
    .await?;
    requests(cx, kms, "Plain").await?;
    bad_tokens(cx, kms).await?;
    cx.given("The signed requests were made too", async {
        keys.map(drop).expected("trk and trk_id in [users.A]")
    })
    .await
}

async fn requests(cx: &Context, kms: &mut KmsClient<'_>, how: &str) -> Outcome {
    let name = |text| format!("{how}: {text}");
    let root = &cx
        .step(name("init gives the root certificate"), init(kms))
        .await?;
    cx.step(name("keyprov gives A's keys"), all_keys(kms, root))
        .await?;
    cx.step(
        name("keyprov with A's URI gives only that URI's"),
        own_keys(kms, root, None),
    )
    .await?;
    let now = NtpTime::now();
    cx.step(
        name("keyprov with the present time gives this period's"),
        own_keys(kms, root, Some(now)),
    )
    .await?;
    let next = root.periods.start(root.periods.at(now) + 1);
    cx.step(
        name("keyprov with a time in the next period gives that one's, or an error"),
        later_keys(kms, root, next),
    )
    .await?;
    cx.step(name("certcache gives sound certificates"), cache(kms, root))
        .await?;
    cx.step(
        name("cert with the KMS's own URI gives its certificate, or an error"),
        own_certificate(kms, root),
    )
    .await?;
    cx.step(name("cert with an unknown URI is refused"), async {
        is_refusal(&kms.request(&format!("cert/{UNKNOWN_KMS}")).await?)
    })
    .await?;
    let foreign = keyprov(cx.pixit().users.b.id.as_str(), None);
    cx.step(name("keyprov with B's URI is refused"), async {
        is_refusal(&kms.request(&foreign).await?)
    })
    .await
}

/// The checks of D.2.2.
async fn bad_signed_requests(
    cx: &Context,
    kms: &mut KmsClient<'_>,
    keys: &TransportKeys,
) -> Outcome {
    let sound = cx
        .given("A makes a request", async { kms.head("keyprov") })
        .await?;
    let b = &cx.pixit().users.b;
    let wrong = cx
        .given("A has a wrong key under its InK-ID", async {
            with_wrong_ink(keys)
        })
        .await?;
    let keys_b = b.transport_keys().unwrap_or_else(|| keys.clone());
    let for_init = sound.url.replace("/keyprov", "/init");
    for (what, head, keys) in [
        ("with a bad signature", sound.clone(), &wrong),
        (
            "of B, with A's token,",
            Head {
                user: b.id.to_string(),
                ..sound.clone()
            },
            &keys_b,
        ),
        (
            "for another KMS",
            Head {
                kms: UNKNOWN_KMS.to_owned(),
                ..sound.clone()
            },
            keys,
        ),
        (
            "that is an hour old",
            Head {
                time: NtpTime(sound.time.0 - 3600),
                ..sound.clone()
            },
            keys,
        ),
        (
            "for another resource",
            Head {
                url: for_init,
                ..sound.clone()
            },
            keys,
        ),
    ] {
        cx.step(format!("A signed request {what} is refused"), async {
            let body = head
                .request(Some(keys))
                .expected("a request")?
                .to_document();
            is_refusal(&kms.post("keyprov", body).await?)
        })
        .await?;
    }
    Ok(())
}

/// 5.3.3 step 1; TS 24.482 A.2.3.
async fn bad_tokens(cx: &Context, kms: &mut KmsClient<'_>) -> Outcome {
    let forged = format!("Bearer {}", forged(kms.token));
    for (what, headers) in [
        ("no token", &[][..]),
        (
            "a token with a wrong signature",
            &[("authorization", forged.as_str())],
        ),
    ] {
        cx.step(format!("keyprov with {what}: HTTP 401 or 403"), async {
            let url = kms.url("keyprov")?;
            let response = kms.http.send_body(Method::POST, &url, headers, "").await?;
            let status = response.status;
            ensure(
                matches!(status, 401 | 403),
                "HTTP 401 or 403",
                format!("HTTP {status}"),
            )?;
            is_refusal(&response)
        })
        .await?;
    }
    Ok(())
}

fn with_wrong_ink(keys: &TransportKeys) -> Checked<TransportKeys> {
    let id = STANDARD
        .decode(keys.ink.name())
        .ok()
        .and_then(|id| id.try_into().ok());
    let id = KeyId(u32::from_be_bytes(id.expected("a key ID of four octets")?));
    let ink = Xpk::direct(id, &rand::random::<[u8; 32]>());
    Ok(TransportKeys {
        ink,
        ..keys.clone()
    })
}

/// D.2.3.
async fn init(kms: &mut KmsClient<'_>) -> Checked<Domain> {
    let message = ask(kms, "init", "KmsInit").await?;
    only(kms, &message)
}

/// D.2.4, without a URI. The user may have other identities too, but none of another user's.
async fn all_keys(kms: &mut KmsClient<'_>, root: &Domain) -> Checked {
    let message = ask(kms, "keyprov", "KmsKeyProv").await?;
    let sets = key_sets(kms, root, &message, None)?;
    let is_foreign =
        |uri: &str| uri != kms.user.id.as_str() && kms.http.pixit().identities().contains(&uri);
    sets.iter().try_for_each(|(uri, _)| {
        ensure(!is_foreign(uri), "only A's keys", format!("keys of {uri}"))
    })
}

/// D.2.4, with the MCPTT ID.
async fn own_keys(kms: &mut KmsClient<'_>, root: &Domain, time: Option<NtpTime>) -> Checked {
    let own = kms.user.id.as_str();
    let message = ask(kms, &keyprov(own, time), "KmsKeyProv").await?;
    let sets = key_sets(kms, root, &message, time)?;
    sets.iter()
        .try_for_each(|(uri, _)| equal("<UserUri>", own, uri.as_str()))
}

/// A KMS need not give keys ahead of their time.
async fn later_keys(kms: &mut KmsClient<'_>, root: &Domain, time: NtpTime) -> Checked {
    let resource = keyprov(kms.user.id.as_str(), Some(time));
    match ask_if_served(kms, &resource, "KmsKeyProv").await? {
        Some(message) => key_sets(kms, root, &message, Some(time)).map(drop),
        None => Ok(()),
    }
}

/// D.2.5. If the cache has a number, the client asks again with it.
async fn cache(kms: &mut KmsClient<'_>, root: &Domain) -> Checked {
    let mut caches = vec![ask(kms, "certcache", "KmsCertCache").await?];
    if let Some(number) = caches[0].attribute("CacheNum") {
        let number: i64 = number.trim().parse().expected("an integer as CacheNum")?;
        caches.push(ask(kms, &format!("certcache/{number}"), "KmsCertCache").await?);
    }
    let mut certificates = caches.iter().flat_map(material::certificates);
    certificates.try_for_each(|one| material::agrees(root, &material::certificate(kms, one)?))
}

/// D.2.6, which promises only the certificates of other domains.
async fn own_certificate(kms: &mut KmsClient<'_>, root: &Domain) -> Checked {
    match ask_if_served(kms, &format!("cert/{}", escaped(&root.uri)), "KmsCertCache").await? {
        Some(message) => material::agrees(root, &only(kms, &message)?),
        None => Ok(()),
    }
}

/// The one certificate in `message`, which must be the KMS's own.
fn only(kms: &KmsClient, message: &Element) -> Checked<Domain> {
    let certificates = material::certificates(message);
    equal("a number of certificates of", 1, certificates.len())?;
    let domain = material::certificate(kms, certificates[0])?;
    equal("<KmsUri>", kms.head("init")?.kms, domain.uri.as_str())?;
    Ok(domain)
}

/// The identity and period of each set. One must be for the MCPTT ID at `time`, or else now.
fn key_sets(
    kms: &KmsClient,
    root: &Domain,
    message: &Element,
    time: Option<NtpTime>,
) -> Checked<Vec<(String, u64)>> {
    let sets = message
        .children(NAMESPACE, "KmsKeySet")
        .map(|set| material::key_set(kms, root, set));
    let sets = sets.collect::<Checked<Vec<_>>>()?;
    let wanted = (
        kms.user.id.to_string(),
        root.periods.at(time.unwrap_or_else(NtpTime::now)),
    );
    ensure(
        sets.contains(&wanted),
        format!("a key set for {wanted:?}"),
        format!("{sets:?}"),
    )?;
    Ok(sets)
}

async fn ask(kms: &mut KmsClient<'_>, resource: &str, name: &str) -> Checked<Element> {
    let response = kms.request(resource).await?;
    material::message(kms, resource, &response, name)
}

async fn ask_if_served(
    kms: &mut KmsClient<'_>,
    resource: &str,
    name: &str,
) -> Checked<Option<Element>> {
    let response = kms.request(resource).await?;
    let is_served = !material::is_error(&response);
    is_served
        .then(|| material::message(kms, resource, &response, name))
        .transpose()
}

fn is_refusal(response: &Response) -> Checked {
    ensure(
        material::is_error(response),
        "HTTP 4xx or a <KmsError>, and no key material",
        format!(
            "HTTP {} with {} octets",
            response.status,
            response.body.len()
        ),
    )
}

/// The time is an NTP timestamp of 64 bits, in hex.
fn keyprov(uri: &str, time: Option<NtpTime>) -> String {
    let time = time.map(|NtpTime(seconds)| format!("/{:016X}", seconds << 32));
    format!("keyprov/{}{}", escaped(uri), time.unwrap_or_default())
}

fn escaped(uri: &str) -> String {
    byte_serialize(uri.as_bytes()).collect()
}
