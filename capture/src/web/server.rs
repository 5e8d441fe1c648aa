use std::collections::HashMap;
use std::convert::Infallible;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::header::HOST;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use nix::sys::socket::{setsockopt, sockopt};
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::runtime::Runtime;
use tokio_rustls::LazyConfigAcceptor;
use url::Url;

use super::{Authority, Resource, Together, dns};
use crate::Error;
use crate::error::During;
use crate::lab::{Namespace, RESOLVER};

/// The first byte of a TLS handshake, which no HTTP request begins with.
const TLS_HANDSHAKE: u8 = 0x16;
/// Real pages' addresses are longer than the default allows.
const MAX_HEAD_BYTES: u32 = 256 << 10;

/// DNS and web servers in a namespace. They stop when this is dropped.
pub(crate) struct Server {
    state: Arc<State>,
    _runtime: Runtime,
}

/// What the browser has asked for.
pub(crate) struct Served {
    pub(crate) requests: u64,
    /// Those for which there was no answer.
    pub(crate) missed: u64,
    /// In the bodies of the other answers.
    pub(crate) bytes: u64,
}

struct State {
    web: Together,
    authority: Arc<Authority>,
    /// Kept by host, so that sessions resume.
    certified: Mutex<HashMap<String, Arc<ServerConfig>>>,
    /// When the last of the answers that are being worked on is due.
    working_until: Mutex<Instant>,
    requests: AtomicU64,
    missed: AtomicU64,
    bytes: AtomicU64,
}

impl Server {
    pub(crate) fn start(
        network: &Namespace,
        authority: Arc<Authority>,
        web: Together,
    ) -> Result<Self, Error> {
        let state = Arc::new(State {
            web,
            authority,
            certified: Mutex::default(),
            working_until: Mutex::new(Instant::now()),
            requests: AtomicU64::new(0),
            missed: AtomicU64::new(0),
            bytes: AtomicU64::new(0),
        });
        network.run(|| {
            let mut builder = tokio::runtime::Builder::new_multi_thread();
            builder.worker_threads(1).on_thread_start(tunnel::live::prefer_punctuality).enable_all();
            let runtime = builder.build().during("start the lab's web")?;
            let socket = runtime.block_on(UdpSocket::bind((RESOLVER, 53))).during("start the lab's DNS")?;
            runtime.spawn(resolve(socket, Arc::clone(&state)));
            for port in state.web.ports() {
                let listener = runtime.block_on(TcpListener::bind((Ipv4Addr::UNSPECIFIED, port)));
                let listener = listener.during(format_args!("serve port {port} in the lab"))?;
                setsockopt(&listener, sockopt::TcpCongestion, &"cubic".into()).during("choose TCP Cubic")?;
                runtime.spawn(accept(listener, Arc::clone(&state)));
            }
            Ok(Self { state: Arc::clone(&state), _runtime: runtime })
        })
    }

    pub(crate) fn web(&self) -> &Together {
        &self.state.web
    }

    /// Whether more traffic is sure to come, however quiet the link is.
    pub(crate) fn expects_more(&self) -> bool {
        let working_until = *self.state.working_until.lock().unwrap_or_else(PoisonError::into_inner);
        Instant::now() < working_until || self.state.web.unrequested() > 0
    }

    pub(crate) fn served(&self) -> Served {
        let State { requests, missed, bytes, .. } = &*self.state;
        let [requests, missed, bytes] = [requests, missed, bytes].map(|count| count.load(Ordering::Relaxed));
        Served { requests, missed, bytes }
    }
}

async fn resolve(socket: UdpSocket, state: Arc<State>) {
    let mut query = [0; 1500];
    while let Ok((size, client)) = socket.recv_from(&mut query).await {
        if let Some(reply) = dns::answer(&query[..size], |name| state.web.address_of(name)) {
            let _ = socket.send_to(&reply, client).await;
        }
    }
}

async fn accept(listener: TcpListener, state: Arc<State>) {
    while let Ok((stream, _)) = listener.accept().await {
        tokio::spawn(greet(stream, Arc::clone(&state)));
    }
}

/// `None` for a connection that came to nothing. A browser that is killed leaves many; that is no fault.
async fn greet(stream: TcpStream, state: Arc<State>) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let IpAddr::V4(address) = stream.local_addr().ok()?.ip() else { return None };
    let mut first = [0];
    stream.peek(&mut first).await.ok()?;
    if first != [TLS_HANDSHAKE] {
        if state.web.origin_at(address).is_none() && !state.web.meets_strangers() {
            return None;
        }
        return serve(stream, "http", state).await;
    }
    let handshake = LazyConfigAcceptor::new(rustls::server::Acceptor::default(), stream).await.ok()?;
    let config = state.tls_for(handshake.client_hello().server_name(), address)?;
    serve(handshake.into_stream(config).await.ok()?, "https", state).await
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    scheme: &'static str,
    state: Arc<State>,
) -> Option<()> {
    let service = service_fn(move |request| respond(request, scheme, Arc::clone(&state)));
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http2().max_header_list_size(MAX_HEAD_BYTES);
    builder.serve_connection(TokioIo::new(stream), service).await.ok()
}

async fn respond(
    request: Request<Incoming>,
    scheme: &str,
    state: Arc<State>,
) -> Result<Response<Full<Bytes>>, Infallible> {
    let (head, mut upload) = request.into_parts();
    while let Some(Ok(_)) = upload.frame().await {}
    let host =
        head.uri.authority().map(|host| host.as_str()).or_else(|| head.headers.get(HOST)?.to_str().ok());
    let path = head.uri.path_and_query().map_or("/", |path| path.as_str());
    let url = host.and_then(|host| Url::parse(&format!("{scheme}://{host}{path}")).ok());
    let found = url.and_then(|url| state.web.get(&head.method, &url));
    // The icon is the browser's own wish, and few recordings have it.
    if found.is_some() || path != "/favicon.ico" {
        state.count(found.as_ref());
    }
    let missing =
        || Resource { status: StatusCode::NOT_FOUND, ..Resource::new("text/plain", "not found".into()) };
    let Resource { status, headers, body, delay } = found.unwrap_or_else(missing);
    state.work_for(delay).await;
    let mut response = Response::new(Full::new(body));
    *response.status_mut() = status;
    *response.headers_mut() = headers;
    Ok(response)
}

impl State {
    /// The name counts before the address, which a proxy may have cached from an earlier visit's web.
    fn tls_for(&self, name: Option<&str>, address: Ipv4Addr) -> Option<Arc<ServerConfig>> {
        let origin = match name {
            Some(name) => self.web.origin_named(name),
            None => self.web.origin_at(address),
        };
        match origin {
            Some(origin) => self.tls(&origin.host, origin.http2),
            None if self.web.meets_strangers() => self.tls(name?, true),
            None => None,
        }
    }

    fn tls(&self, host: &str, http2: bool) -> Option<Arc<ServerConfig>> {
        let mut certified = self.certified.lock().unwrap_or_else(PoisonError::into_inner);
        if !certified.contains_key(host) {
            certified.insert(host.into(), self.authority.certify(host, http2).ok()?);
        }
        certified.get(host).cloned()
    }

    fn count(&self, answer: Option<&Resource>) {
        self.requests.fetch_add(1, Ordering::Relaxed);
        match answer {
            Some(answer) => self.bytes.fetch_add(answer.body.len() as u64, Ordering::Relaxed),
            None => self.missed.fetch_add(1, Ordering::Relaxed),
        };
    }

    async fn work_for(&self, delay: Duration) {
        let due = Instant::now() + delay;
        {
            let mut working_until = self.working_until.lock().unwrap_or_else(PoisonError::into_inner);
            *working_until = due.max(*working_until);
        }
        tokio::time::sleep_until(due.into()).await;
    }
}
