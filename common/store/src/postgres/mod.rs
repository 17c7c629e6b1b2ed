//! A private PostgreSQL server from the installed programs, for tests and the split layout.

mod installation;

use std::{
    fs::{self, OpenOptions},
    io::{self, BufRead, BufReader, Write},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    process::{Child, Stdio},
    sync::atomic::{AtomicU32, Ordering},
    thread,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use sqlx::{AssertSqlSafe, Connection, PgConnection, raw_sql};

use self::installation::Account;
use crate::Error;

const START_TIME: Duration = Duration::from_mins(1);
const INITDB_FLAGS: &str = "--pgdata=data --username=mcx --auth-local=trust \
    --auth-host=scram-sha-256 --encoding=UTF8 --locale=C --no-sync";

/// A throw-away server that listens only on a Unix socket in a private temporary folder.
///
/// The server and the folder go when this is dropped, or the process ends in whatever way.
/// All methods but [`Self::create_database`] block.
pub struct Postgres {
    folder: PathBuf,
    account: Account,
    supervisor: Mutex<Child>,
    databases: AtomicU32,
}

impl Postgres {
    /// Whether PostgreSQL's server programs are on PATH, or where Debian puts them.
    pub fn is_installed() -> bool {
        installation::programs().is_some()
    }

    /// Makes a new server, and waits until it takes connections.
    pub fn launch() -> io::Result<Self> {
        let programs = installation::programs().ok_or_else(|| {
            let cause = "PostgreSQL's initdb and postgres are not installed";
            io::Error::new(io::ErrorKind::NotFound, cause)
        })?;
        let temporary = installation::temporary_folder()?;
        let folder = temporary.path();
        let account = Account::for_folder(folder)?;
        let supervisor = account
            .command(Path::new("sh"), folder)
            .args(["-c", include_str!("supervisor.sh"), "mcx-postgres"])
            .arg(programs.join("postgres"))
            .args(["-D", "data", "-k"])
            .arg(folder)
            .env("MCX_FOLDER", folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let server = Self {
            folder: temporary.keep(),
            account,
            supervisor: supervisor.into(),
            databases: AtomicU32::new(0),
        };
        let mut initdb = account.command(&programs.join("initdb"), &server.folder);
        let made = initdb.args(INITDB_FLAGS.split(' ')).output()?;
        if !made.status.success() {
            let cause = String::from_utf8_lossy(&made.stderr);
            return Err(io::Error::other(format!("initdb failed: {}", cause.trim())));
        }
        server.write_file(
            "postgresql.conf",
            "listen_addresses = ''\nfsync = off\nfull_page_writes = off\nshared_buffers = 16MB\n\
             max_connections = 300\ndynamic_shared_memory_type = mmap\n",
        )?;
        server.start()?;
        Ok(server)
    }

    /// The URL of its first database, which is empty at the launch.
    pub fn url(&self) -> String {
        self.url_of("postgres")
    }

    /// Makes another empty database, and gives its URL. That is much quicker than another launch.
    pub async fn create_database(&self) -> Result<String, Error> {
        let name = format!("mcx{}", self.databases.fetch_add(1, Ordering::Relaxed));
        let mut connection = PgConnection::connect(&self.url()).await?;
        let create = raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}")));
        create.execute(&mut connection).await?;
        Ok(self.url_of(&name))
    }

    /// Shuts the server down, closing every connection. Its data stays.
    pub fn stop(&self) -> io::Result<()> {
        self.order("stop").map(drop)
    }

    /// Starts it again, and waits until it takes connections.
    pub fn start(&self) -> io::Result<()> {
        let pid = self.order("start")?;
        let deadline = Instant::now() + START_TIME;
        while parent_of(&pid).is_some() && Instant::now() < deadline {
            let state = fs::read_to_string(self.folder.join("data/postmaster.pid"));
            if state.is_ok_and(|state| state.lines().any(|line| line.trim() == "ready")) {
                return Ok(());
            }
            thread::sleep(Duration::from_millis(5));
        }
        let log = fs::read_to_string(self.folder.join("log")).unwrap_or_default();
        let cause = format!("PostgreSQL did not start: {}", log.trim());
        Err(io::Error::other(cause))
    }

    /// Suspends its processes, so that connections hang as when a cable is pulled.
    pub fn freeze(&self) -> io::Result<()> {
        // The first process first, so that it makes no others meanwhile.
        let pid = self.order("thaw")?;
        self.order(&format!("freeze {pid}"))?;
        let children: Vec<_> = fs::read_dir("/proc")?
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
            .filter(|other| parent_of(other).as_ref() == Some(&pid))
            .collect();
        let order = format!("freeze {}", children.join(" "));
        self.order(&order).map(drop)
    }

    /// Lets a frozen server go on.
    pub fn thaw(&self) -> io::Result<()> {
        self.order("thaw").map(drop)
    }

    /// Writes a file of the data folder, for the next start.
    pub(crate) fn write_file(&self, name: &str, content: &str) -> io::Result<()> {
        let path = self.folder.join("data").join(name);
        let mut options = OpenOptions::new();
        options.write(true).create(true).truncate(true).mode(0o600);
        options.open(&path)?.write_all(content.as_bytes())?;
        self.account.give(&path)
    }

    fn url_of(&self, database: &str) -> String {
        let socket = percent_encode(self.folder.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
        format!("postgres://mcx@{socket}:5432/{database}?sslmode=disable")
    }

    /// Gives the server's process ID, which is empty while it is stopped.
    fn order(&self, order: &str) -> io::Result<String> {
        let supervisor = &mut *self.supervisor.lock();
        let pipes = supervisor.stdin.as_mut().zip(supervisor.stdout.as_mut());
        let (orders, answers) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        writeln!(orders, "{order}")?;
        let answer = BufReader::new(answers).lines().next();
        answer.ok_or(io::ErrorKind::UnexpectedEof)?
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // Waiting closes the supervisor's input.
        let _ = self.supervisor.get_mut().wait();
        // Under another account, it can empty the folder but may not be allowed to remove it.
        let _ = fs::remove_dir(&self.folder);
    }
}

/// The parent's ID, if the process is alive.
fn parent_of(pid: &str) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = status.rsplit_once(") ")?.1.split(' ');
    fields.next().filter(|state| *state != "Z")?;
    fields.next().map(str::to_owned)
}
