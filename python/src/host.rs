//! A job on threads of its own, while the thread that asked for it waits without the GIL. That thread alone runs Python:
//! the user's attacks and defences, progress, and the handlers of signals.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use frontend::Caller;
use interrupt::Switch;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::exception;

const SIGNAL_POLL: Duration = Duration::from_millis(50);
/// A stopped job gets this long to unwind before its exception is raised.
const GRACE: Duration = Duration::from_secs(2);
/// That of a program's main thread, on which the command line does the same work.
const STACK_BYTES: usize = 8 << 20;

/// `wfeval._call.Call`.
#[derive(FromPyObject)]
pub(crate) struct Call {
    command: String,
    seed: u64,
    /// 0 for one a core.
    threads: usize,
    progress: Py<PyAny>,
}

type Request = Box<dyn FnOnce(Python) -> PyResult<()> + Send>;

enum Message {
    Request(Request),
    Done,
}

/// A job's way back to Python.
#[derive(Clone)]
pub(crate) struct Host {
    messages: Sender<Message>,
    pub(crate) call: Arc<Call>,
}

impl Host {
    /// Waits for `work`'s result. If it raises, the job unwinds, and the caller gets that exception.
    pub(crate) fn ask<T: Send + 'static>(
        &self,
        work: impl FnOnce(Python) -> PyResult<T> + Send + 'static,
    ) -> T {
        let (reply, replies) = mpsc::channel();
        let _ = self
            .messages
            .send(Message::Request(Box::new(move |py| work(py).map(|result| drop(reply.send(result))))));
        replies.recv().unwrap_or_else(|_| interrupt::stop())
    }

    /// Gives `text` to a method of the call's progress.
    pub(crate) fn tell(&self, method: &'static str, text: String) {
        let call = Arc::clone(&self.call);
        let request = move |py: Python| call.progress.call_method1(py, method, (text,)).map(drop);
        let _ = self.messages.send(Message::Request(Box::new(request)));
    }

    pub(crate) fn seed(&self) -> u64 {
        self.call.seed
    }

    pub(crate) fn caller(&self) -> Caller<'_> {
        Caller::new(self.call.command.clone(), self.seed(), self)
    }
}

/// Each call has its own pool, so that one can be stopped alone, and a forked process needs none of its parent's.
pub(crate) fn run<T: Send + 'static>(
    py: Python,
    call: Call,
    job: impl FnOnce(&Host) -> anyhow::Result<T> + Send + 'static,
) -> PyResult<T> {
    let switch = Switch::default();
    let attached = switch.clone();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(call.threads).stack_size(STACK_BYTES);
    let pool = pool
        .start_handler(move |_| attached.attach_thread())
        .build()
        .map_err(|error| exception(error.into()))?;
    let (messages, inbox) = mpsc::channel();
    let (finish, outcome) = mpsc::channel();
    let host = Host { messages, call: Arc::new(call) };
    pool.spawn(move || {
        let _ = finish.send(catch_unwind(AssertUnwindSafe(|| job(&host))));
        let _ = host.messages.send(Message::Done);
    });
    if let Err(raised) = serve(py, inbox) {
        switch.turn_off();
        py.detach(move || drop(outcome.recv_timeout(GRACE)));
        return Err(raised);
    }
    match outcome.recv() {
        Ok(Ok(result)) => result.map_err(exception),
        _ => Err(PyRuntimeError::new_err("wfeval has a fault, which it has printed; please report it")),
    }
}

/// Until the job is done, or Python raises. Requests that are then left get no reply, which stops whoever waits for one.
fn serve(py: Python, mut inbox: Receiver<Message>) -> PyResult<()> {
    loop {
        let inbox = &mut inbox;
        match py.detach(move || inbox.recv_timeout(SIGNAL_POLL)) {
            Ok(Message::Request(request)) => request(py)?,
            Ok(Message::Done) => return Ok(()),
            Err(_) => {}
        }
        py.check_signals()?;
    }
}
