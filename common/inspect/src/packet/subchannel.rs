//! MBMS subchannel control (TS 24.380 8.4, TS 24.581 9.3).

use mcx_media::{
    rtcp::App,
    subchannel::{Message, NAME, OLD_NAME, VIDEO_NAME},
};

use super::{
    Brief::{Identity, No, Value},
    Definition, Protocol,
    value::{named, text},
};

/// Tables 8.4.2-1 and 8.4.3.1-2.
#[rustfmt::skip]
pub(super) const MCMC: Protocol = Protocol {
    names: &[NAME, OLD_NAME],
    message: |_, subtype| MESSAGES.get(usize::from(subtype)).map(|name| (*name).to_owned()),
    fields: &[
        SUBCHANNEL,
        TMGI,
        Definition(2, "MCPTT Group ID", text, Identity("")),
        Definition(3, "Monitoring State", |v, _| Some(named((*v.first()?).into(), &["inactive", "active"])), No),
    ],
};

/// TS 24.581 table 9.3.3.1-1.
pub(super) const MCV3: Protocol = Protocol {
    names: &[VIDEO_NAME],
    fields: &[
        SUBCHANNEL,
        TMGI,
        Definition(2, "MCVideo Group ID", text, Identity("")),
    ],
    ..MCMC
};

const SUBCHANNEL: Definition = Definition(0, "MBMS Subchannel", subchannel, No);
const TMGI: Definition = Definition(1, "TMGI", |v, _| Some(hex::encode_upper(v)), Value("TMGI "));

const MESSAGES: [&str; 4] = [
    "Map Group To Bearer",
    "Unmap Group To Bearer",
    "Application Paging",
    "Bearer Announcement",
];

fn subchannel(value: &[u8], app: App<'_>) -> Option<String> {
    // The whole packet is read again for this, so one that repeats the field must stay short.
    let whole = (app.data.len() <= 1500).then(|| Message::decode(app));
    let Some(Message::Map { subchannel, .. }) = whole.flatten() else {
        return Some(hex::encode(value));
    };
    let floor = match subchannel.floor {
        Some((line, port)) => format!("on m-line {line}, port {port}"),
        None => "on the same port".to_owned(),
    };
    let (video, control) = match subchannel.video {
        Some((line, port)) => (
            format!("video on m-line {line}, port {port}; "),
            "transmission",
        ),
        None => (String::new(), "floor"),
    };
    Some(format!(
        "{}; {video}audio on m-line {}, port {}; {control} control {floor}",
        subchannel.address, subchannel.audio_line, subchannel.media_port
    ))
}
