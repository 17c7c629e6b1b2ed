//! Verifies a MIKEY-SAKKE message and recovers its key, as far as the given keys allow.

use mcx_keys::{Error, Key, mikey::Message, sakke::ReceiverKey};

use super::{
    args::Args,
    identity::End,
    input,
    material::{KeySet, Material},
    report::{self, field, line},
};
use crate::failure::Failure;

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    let material = Material::read(args)?;
    let message = Message::parse(&input::message(&args.message)?)
        .map_err(|error| Failure::new(error, "check that it is a whole MIKEY-SAKKE I_MESSAGE"))?;
    line(format_args!("{message}\n"));
    let end = |role, party: Result<_, _>, kms, uri: &Option<String>| {
        End::new(&message, args, role, party.ok(), material.authority(kms)?).called(uri.as_deref())
    };
    let mut initiator = end(
        "initiator",
        message.initiator(),
        message.initiator_kms(),
        &args.initiator,
    )?;
    let mut responder = end(
        "responder",
        message.responder(),
        message.kms(),
        &args.responder,
    )?;
    for end in [&mut initiator, &mut responder] {
        end.learn_uri(&material.key_sets);
    }
    if let Ok(time) = message.time() {
        field("time", report::utc(time));
    }
    for (name, end) in [("initiator", &initiator), ("responder", &responder)] {
        let note = if end.is_unchecked() {
            " (the URI is not checked: pass --key-period)"
        } else {
            ""
        };
        field(name, format_args!("{end}{note}"));
    }

    // The key of a message whose signature is wrong still helps to find out why.
    let verified = verify(&message, &initiator);
    let opened = open(&message, &material, &initiator, &responder).and_then(|key| match key {
        Some(key) => report::key(&message, &key, responder.uri.as_deref(), args),
        None => {
            field("key", "not recovered: pass --key-set or --user-decrypt-key");
            Ok(())
        }
    });
    verified.and(opened)
}

fn verify(message: &Message, initiator: &End<'_>) -> Result<(), Failure> {
    let Some(kpak) = &initiator.kms.eccsi else {
        field(
            "signature",
            "not checked: pass --certificate or --pub-auth-key",
        );
        return Ok(());
    };
    let Err(error) = message.verify_signer(kpak, &initiator.identifier()?) else {
        field("signature", "valid");
        return Ok(());
    };
    field("signature", "NOT VALID");
    let cure = initiator
        .other_reading(|identifier| message.verify_signer(kpak, identifier).is_ok())
        .map(|flags| format!("it does with {flags}"))
        .or_else(|| other_kms(message.initiator_kms(), initiator))
        .unwrap_or_else(|| {
            "check PubAuthKey and the key period, and that the message is unaltered".into()
        });
    Err(Failure::new(error, cure))
}

fn open(
    message: &Message,
    material: &Material<'_>,
    initiator: &End<'_>,
    responder: &End<'_>,
) -> Result<Option<Key>, Failure> {
    let as_responder = |rsk: &_| recover(message, Message::recover, responder, rsk);
    let as_initiator = |rsk: &_| recover(message, Message::recover_own, initiator, rsk);
    let set_of = |end: &End<'_>| material.key_sets.iter().find(|set| end.owns(set));
    let key = if let Some(rsk) = &material.rsk {
        as_responder(rsk).or_else(|failure| as_initiator(rsk).or(Err(failure)))
    } else if let Some(set) = set_of(responder) {
        as_responder(&set.rsk()?)
    } else if let Some(set) = set_of(initiator).filter(|_| message.has_copy_to_self()) {
        as_initiator(&set.rsk()?)
    } else if material.key_sets.is_empty() {
        return Ok(None);
    } else {
        Err(no_key_set(&material.key_sets, responder))
    };
    key.map(Some)
}

/// `step` picks the SAKKE payload.
fn recover(
    message: &Message,
    step: fn(&Message, &mcx_keys::sakke::PublicKey, &[u8], &ReceiverKey) -> Result<Key, Error>,
    holder: &End<'_>,
    rsk: &ReceiverKey,
) -> Result<Key, Failure> {
    let z = holder.kms.sakke.as_ref().ok_or_else(|| {
        let cause = "the receiver's key is of no use without the KMS's PubEncKey";
        Failure::wrong_call(cause, "pass --certificate or --pub-enc-key")
    })?;
    let identifier = holder.identifier()?;
    step(message, z, &identifier, rsk).map_err(|error| {
        if error != Error::Encapsulation {
            return Failure::new(error, "the message is damaged, or its sender is at fault");
        }
        let cure = holder
            .other_reading(|identifier| step(message, z, identifier, rsk).is_ok())
            .map(|flags| format!("it decrypts with {flags}"))
            .or_else(|| other_kms(message.kms(), holder))
            .unwrap_or_else(|| match rsk.validate(z, &identifier) {
                Ok(()) => "the receiver's keys are right, so the message is damaged, or its sender is at fault".into(),
                Err(_) => format!("check PubEncKey, and that UserDecryptKey is that of {holder}"),
            });
        Failure::new(error, cure)
    })
}

fn other_kms(named: Option<&str>, end: &End<'_>) -> Option<String> {
    let (named, used) = (named?, end.kms.uri.as_ref()?);
    (named != used)
        .then(|| format!("pass the keys of the KMS that the message names, {named}, not of {used}"))
}

fn no_key_set(sets: &[KeySet], responder: &End<'_>) -> Failure {
    let held = sets.iter().take(6).map(|set| match set.period {
        Some(period) => format!("{} in key period {period}", set.uri),
        None => format!("{} without a <KeyPeriodNo>", set.uri),
    });
    let more = if sets.len() > 6 { " and more" } else { "" };
    let cause = format!(
        "the message is for {responder}, and the key sets are of {}{more}",
        Vec::from_iter(held).join(", ")
    );
    Failure::new(
        cause,
        "pass the receiver's --key-set of that period, or set the period with --key-period-no",
    )
}
