//! The service that a command and its flags are for.

use mcx_types::Service::{self, Mcdata, Mcptt, Mcvideo};

use super::args::{self, Args, Called, Job};

const CALLS: &[Service] = &[Mcptt, Mcvideo];

/// The error names two that disagree.
pub(super) fn of(args: &Args) -> Result<Service, String> {
    let (answering, calling) = match &args.job {
        Job::Answer(answering) | Job::Echo(answering) => (Some(answering), None),
        Job::Call(calling) => (None, Some(calling)),
        Job::Send(_) => (None, None),
    };
    let is = |service| args.service == Some(service);
    #[rustfmt::skip]
    let all: [(bool, &str, &[Service]); 18] = [
        (calling.is_some(), "call", CALLS),
        (is(args::Service::Mcptt), "--service mcptt", &[Mcptt]),
        (args.play.is_some(), "--play", CALLS),
        (args.record.is_some(), "--record", CALLS),
        (args.manual, "--manual", CALLS),
        (args.length.is_some(), "--length", CALLS),
        (answering.is_some_and(|own| own.calls.is_some()), "--calls", CALLS),
        (is(args::Service::Mcvideo), "--service mcvideo", &[Mcvideo]),
        (args.video.is_some(), "--video", &[Mcvideo]),
        (args.record_video.is_some(), "--record-video", &[Mcvideo]),
        (calling.is_some_and(|own| own.one_way.is_some()), "--type", &[Mcvideo]),
        (calling.is_some_and(|own| own.video_payload_type.is_some()), "--video-payload-type", &[Mcvideo]),
        (calling.is_some_and(|own| own.packetization_mode.is_some()), "--packetization-mode", &[Mcvideo]),
        (calling.is_some_and(|own| own.kind == Called::Server), "call server", &[Mcvideo]),
        (matches!(args.job, Job::Send(_)), "send", &[Mcdata]),
        (is(args::Service::Mcdata), "--service mcdata", &[Mcdata]),
        (args.save.is_some(), "--save", &[Mcdata]),
        (answering.is_some_and(|own| own.messages.is_some()), "--messages", &[Mcdata]),
    ];
    let (mut narrowest, mut possible) = ("", &[Mcptt, Mcvideo, Mcdata][..]);
    for (_, flag, services) in all.into_iter().filter(|one| one.0) {
        if !services.iter().any(|one| possible.contains(one)) {
            let names = |all: &[Service]| Vec::from_iter(all.iter().map(Service::to_string));
            let [one, other] = [possible, services].map(|all| names(all).join(" and "));
            return Err(format!("{narrowest} is for {one}, and {flag} for {other}"));
        }
        if services.len() < possible.len() {
            (narrowest, possible) = (flag, services);
        }
    }
    Ok(possible[0])
}
