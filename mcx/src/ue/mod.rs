//! `mcx ue`: an emulated user, from a terminal.

mod args;
mod exchange;
mod files;
mod folder;
mod parcel;
mod script;
mod service;

use std::{
    io::{self, Write},
    num::NonZeroU32,
    path::Path,
    time::Instant,
};

use mcx_conformance::{
    Pixit, Protection,
    terminal::{
        Callee, Content, DataNews, Dial, Event, Formats, News, OneWay, Settings, Speech, Target,
        Terminal, Video,
    },
};
use mcx_types::Service;
use tokio::{signal::unix::SignalKind, sync::mpsc, time::sleep_until};

pub(crate) use self::args::Args;
use self::{
    args::{Answering, Called, Calling, Job, Kind},
    exchange::Exchange,
    files::Recordings,
    folder::Folder,
    script::{Counts, Course, Script, Step},
};
use crate::{failure::Failure, signals::listen};

pub(crate) async fn run(args: Args) -> Result<(), Failure> {
    let service = service::of(&args);
    let service = service.map_err(|cause| Failure::wrong_call(cause, "run one mcx ue for each"))?;
    let content = content(&args, service)?;
    let is_given = args.play.is_some() || args.video.is_some() || args.length.is_some();
    let mut greeting = None;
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
            let target = target(&pixit, calling)?;
            let to = match &target {
                Target::Party(to) => Some(to.clone()),
                _ => None,
            };
            (Box::new(caller(&args, calling, target, content)), to)
        }
        Job::Send(sending) => {
            let to = party(&pixit, sending.kind, &sending.name)?;
            let parcel = parcel::of(sending, to.clone())?;
            let script = exchange(sending.messages).sending(parcel, sending.listen);
            (Box::new(script), Some(to))
        }
        Job::Answer(answering) | Job::Echo(answering) => match service {
            Service::Mcdata => (Box::new(exchange(answering.messages)), None),
            _ => {
                greeting = is_given.then_some(content);
                (Box::new(callee(&args, answering)), None)
            }
        },
    };
    let settings = settings(&args, (&pixit, service), peer.as_ref(), greeting)?;
    let recordings = Recordings::create(&args)?;
    let folder = args.save.as_deref().map(Folder::open).transpose()?;
    follow(
        settings,
        formats(&args.job),
        &mut *script,
        recordings,
        folder,
    )
    .await
}

async fn follow(
    settings: Settings,
    formats: Formats,
    script: &mut dyn Course,
    mut recordings: Recordings,
    mut folder: Option<Folder>,
) -> Result<(), Failure> {
    let mut interrupt = listen(SignalKind::interrupt())?;
    let mut terminate = listen(SignalKind::terminate())?;
    let mut hangup = listen(SignalKind::hangup())?;
    let (report, mut events) = mpsc::unbounded_channel();
    let terminal =
        Terminal::start_with(settings, formats, move |event| drop(report.send(event)))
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
                recorded = recorded.and(keep(&event, &mut recordings, &mut folder));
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
    recordings: &mut Recordings,
    folder: &mut Option<Folder>,
) -> Result<(), Failure> {
    let recorded = match event {
        Event::Call(_, News::Heard { speech, video, .. }) => recordings.add(speech, video),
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

fn target(pixit: &Pixit, calling: &Calling) -> Result<Target, Failure> {
    let name = calling.name.as_deref().unwrap_or_default();
    match (calling.kind, calling.one_way) {
        (Called::User, None) => party(pixit, Kind::User, name).map(Target::Party),
        (Called::Group, None) => party(pixit, Kind::Group, name).map(Target::Party),
        (Called::Server, None) if name.is_empty() => Ok(Target::PushToServer),
        (Called::Server, None) => Ok(Target::PullFromServer(name.to_owned())),
        (Called::User, Some(one_way)) => Ok(Target::OneWay(
            pixit.user_id(name).map_err(unknown)?,
            match one_way {
                args::OneWay::Pull => OneWay::Pull,
                args::OneWay::Push => OneWay::Push,
                args::OneWay::RemoteViewing => OneWay::RemoteViewing,
                args::OneWay::LocalViewing => OneWay::LocalViewing,
            },
        )),
        (_, Some(_)) => Err(Failure::wrong_call(
            "--type is for a call to a user",
            "leave it out: call server pushes, and call server URL pulls",
        )),
    }
}

/// What it plays: the files, or else the built-in samples.
fn content(args: &Args, service: Service) -> Result<Content, Failure> {
    let speech = args.play.as_deref().map(files::read_speech).transpose()?;
    let video = args.video.as_deref().map(files::read_video).transpose()?;
    let content = match (service, args.length) {
        (Service::Mcvideo, Some(length)) => {
            Content::with_video(speech, video.or_else(|| Some(Video::sample(length))))
        }
        (Service::Mcvideo, None) => Content::with_video(speech, video),
        _ => speech.unwrap_or_else(Speech::sample).into(),
    };
    Ok(args
        .length
        .map(|length| content.lasting(length))
        .unwrap_or(content))
}

fn caller(args: &Args, calling: &Calling, target: Target, content: Content) -> Script {
    let (talked, heard) = match target.only_receives() {
        true => (0, 1),
        false => (calling.bursts, 0),
    };
    let content = (talked > 0).then_some(content);
    Script {
        dial: Some(Dial {
            target,
            content: content.clone(),
            is_manual: args.manual,
            is_emergency: calling.emergency,
            has_floor: !calling.no_floor,
            is_octet_aligned: calling.octet_align,
        }),
        content,
        duration: args.duration,
        wanted: Counts {
            calls: 1,
            talked,
            heard: calling.hear.map_or(heard, NonZeroU32::get),
        },
        listen: Some(calling.listen),
        ..Script::default()
    }
}

fn formats(job: &Job) -> Formats {
    let usual = Formats::USUAL;
    let Job::Call(calling) = job else {
        return usual;
    };
    Formats {
        speech: calling.speech_payload_type.unwrap_or(usual.speech),
        video: calling.video_payload_type.unwrap_or(usual.video),
        may_fragment: calling
            .packetization_mode
            .map_or(usual.may_fragment, |mode| mode == 1),
    }
}

fn callee(args: &Args, answering: &Answering) -> Script {
    Script {
        duration: args.duration,
        wanted: Counts {
            calls: answering.calls.map_or(0, NonZeroU32::get),
            ..Counts::default()
        },
        ..Script::default()
    }
}

/// `peer` is whom an ordinary call or data is for.
fn settings(
    args: &Args,
    (pixit, service): (&Pixit, Service),
    peer: Option<&Callee>,
    greeting: Option<Content>,
) -> Result<Settings, Failure> {
    let answers = matches!(args.job, Job::Answer(_) | Job::Echo(_));
    let usual = if answers { "B" } else { "A" };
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
        groups: (!answers || !groups.is_empty()).then_some(groups),
        answers,
        greeting,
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
