//! `mcx ue`: an emulated user, from a terminal.

mod args;
mod exchange;
mod files;
mod folder;
mod parcel;
mod script;

use std::{
    io::{self, Write},
    num::NonZeroU32,
    path::Path,
    time::Instant,
};

use mcx_conformance::{
    Pixit, Protection,
    terminal::{Callee, DataNews, Dial, Event, News, Settings, Speech, Terminal},
};
use mcx_types::Service;
use tokio::{signal::unix::SignalKind, sync::mpsc, time::sleep_until};

pub(crate) use self::args::Args;
use self::{
    args::{Answering, Calling, Job, Kind},
    exchange::Exchange,
    files::Recording,
    folder::Folder,
    script::{Counts, Course, Script, Step},
};
use crate::{failure::Failure, signals::listen};

pub(crate) async fn run(args: Args) -> Result<(), Failure> {
    let service = args.service();
    let service = service.map_err(|cause| Failure::wrong_call(cause, "run one mcx ue for each"))?;
    let speech = args.play.as_deref().map(files::read).transpose()?;
    let pixit = read_pixit(&args.pixit, service).map_err(|cause| {
        Failure::wrong_call(
            cause,
            "start mcx serve, or give --pixit the file that it wrote",
        )
    })?;
    let exchange = |wanted: Option<NonZeroU32>| {
        Exchange::receiver(wanted.map_or(0, NonZeroU32::get), args.duration)
    };
    let (mut script, peer): (Box<dyn Course>, _) = match &args.job {
        Job::Call(calling) => {
            let to = party(&pixit, calling.kind, &calling.name)?;
            let script = caller(&args, calling, to.clone(), speech);
            (Box::new(script), Some(to))
        }
        Job::Send(sending) => {
            let to = party(&pixit, sending.kind, &sending.name)?;
            let parcel = parcel::of(sending, to.clone())?;
            let script = exchange(sending.messages).sending(parcel, sending.listen);
            (Box::new(script), Some(to))
        }
        Job::Answer(answering) | Job::Echo(answering) => match service {
            Service::Mcdata => (Box::new(exchange(answering.messages)), None),
            _ => (Box::new(callee(&args, answering, speech)), None),
        },
    };
    let settings = settings(&args, (&pixit, service), peer.as_ref())?;
    let inputs = [args.play.as_deref(), Some(&args.pixit)];
    let create = |path: &Path| Recording::create(path, &inputs);
    let recording = args.record.as_deref().map(create).transpose()?;
    let folder = args.save.as_deref().map(Folder::open).transpose()?;
    follow(settings, &mut *script, recording, folder).await
}

async fn follow(
    settings: Settings,
    script: &mut dyn Course,
    mut recording: Option<Recording>,
    mut folder: Option<Folder>,
) -> Result<(), Failure> {
    let mut interrupt = listen(SignalKind::interrupt())?;
    let mut terminate = listen(SignalKind::terminate())?;
    let mut hangup = listen(SignalKind::hangup())?;
    let (report, mut events) = mpsc::unbounded_channel();
    let terminal = Terminal::start(settings, move |event| drop(report.send(event)))
        .map_err(|error| Failure::new(format!("cannot start: {error}"), "check ulimit -u"))?;
    let mut recorded = Ok(());
    loop {
        let deadline = script.next_deadline();
        let timer = sleep_until(deadline.unwrap_or_else(Instant::now).into());
        let step = tokio::select! {
            biased;
            event = events.recv() => {
                let event = event.ok_or_else(|| Failure::new("the UE stopped", "this is a bug: report it"))?;
                if let Event::Failed(_) = event {
                    return Err(Failure::new(event, "check that the server runs, and that the PIXIT is its own"));
                }
                recorded = recorded.and(keep(&event, &mut recording, &mut folder));
                match event {
                    Event::SignedOff => break,
                    _ if recorded.is_err() => Some(Step::Stop),
                    _ => script.handle(Instant::now(), &event),
                }
            }
            () = timer, if deadline.is_some() => script.handle_timeout(Instant::now()),
            _ = interrupt.recv() => Some(Step::Stop),
            _ = terminate.recv() => Some(Step::Stop),
            _ = hangup.recv() => Some(Step::Stop),
        };
        match step {
            Some(Step::Order(order)) => drop(terminal.order(order)),
            Some(Step::Stop) => terminal.stop(),
            None => {}
        }
    }
    recorded?;
    let undone = |cause| Err(Failure::new(cause, "the console's trace has each message"));
    script.shortfall().map_or(Ok(()), undone)
}

/// Tells of an event, and writes what it brings.
fn keep(
    event: &Event,
    recording: &mut Option<Recording>,
    folder: &mut Option<Folder>,
) -> Result<(), Failure> {
    let recorded = match (event, recording) {
        (Event::Call(_, News::Heard { speech, .. }), Some(file)) => file.add(speech),
        _ => Ok(()),
    };
    say(event);
    if let (Event::Data(number, DataNews::Received(arrival)), Some(folder)) = (event, folder) {
        for piece in &arrival.pieces {
            let saved = format!("saved as {}", folder.save(piece)?.display());
            say(&Event::Data(*number, DataNews::Note(saved)));
        }
    }
    recorded
}

fn read_pixit(path: &Path, service: Service) -> Result<Pixit, String> {
    let view = Pixit::read_for_terminal(path)?.for_service(service);
    view.ok_or_else(|| format!("{} has no [psi] {}", path.display(), service.name()))
}

fn party(pixit: &Pixit, kind: Kind, name: &str) -> Result<Callee, Failure> {
    let party = match kind {
        Kind::User => pixit.user_id(name).map(Callee::User),
        Kind::Group => pixit.group_id(name).map(Callee::Group),
    };
    party.map_err(unknown)
}

fn caller(args: &Args, calling: &Calling, callee: Callee, speech: Option<Speech>) -> Script {
    let speech = (calling.bursts > 0).then(|| speech.unwrap_or_else(Speech::sample));
    Script {
        dial: Some(Dial {
            callee,
            speech: speech.clone(),
            is_manual: args.manual,
            is_emergency: calling.emergency,
            has_floor: !calling.no_floor,
            is_octet_aligned: calling.octet_align,
        }),
        speech,
        duration: args.duration,
        wanted: Counts {
            calls: 1,
            talked: calling.bursts,
            heard: calling.hear.map_or(0, NonZeroU32::get),
        },
        listen: Some(calling.listen),
        ..Script::default()
    }
}

fn callee(args: &Args, answering: &Answering, speech: Option<Speech>) -> Script {
    Script {
        speech,
        duration: args.duration,
        wanted: Counts {
            calls: answering.calls.map_or(0, NonZeroU32::get),
            ..Counts::default()
        },
        ..Script::default()
    }
}

/// A caller and a sender have a `peer`.
fn settings(
    args: &Args,
    (pixit, service): (&Pixit, Service),
    peer: Option<&Callee>,
) -> Result<Settings, Failure> {
    let usual = if peer.is_some() { "A" } else { "B" };
    let user = args.user.clone().unwrap_or(usual.to_owned());
    let cure = "give --user one whose credentials the PIXIT has";
    pixit
        .user(&user)
        .map_err(|cause| Failure::wrong_call(cause, cure))?;
    let groups = args.groups.iter().map(|name| pixit.group_id(name));
    let mut groups = groups.collect::<Result<Vec<_>, _>>().map_err(unknown)?;
    if let Some(Callee::Group(group)) = peer
        && groups.is_empty()
    {
        groups.push(group.clone());
    }
    let path = args.pixit.clone();
    Ok(Settings {
        server: Box::new(move || {
            let pixit = read_pixit(&path, service)?;
            pixit.user(&user).map(|user| (pixit, user))
        }),
        protection: match args.protection {
            args::Protection::Auto => None,
            args::Protection::Required => Some(Protection::Required),
            args::Protection::Off => Some(Protection::Off),
        },
        groups: (peer.is_some() || !groups.is_empty()).then_some(groups),
        answers: peer.is_none(),
        is_echo: match &args.job {
            Job::Answer(_) | Job::Send(_) => false,
            Job::Echo(_) => true,
            Job::Call(calling) => calling.echo,
        },
        is_manual: args.manual,
        keep_alive: args.keep_alive.unwrap_or(Terminal::KEEP_ALIVE),
    })
}

fn unknown(cause: String) -> Failure {
    Failure::wrong_call(
        cause,
        "give one of those, or an ID such as sip:name@example.org",
    )
}

/// A closed pipe must not end it before its sign-off.
fn say(event: &Event) {
    let time = jiff::Timestamp::now().strftime("%H:%M:%S%.3f");
    let _ = writeln!(io::stdout(), "{time} {event}");
}
