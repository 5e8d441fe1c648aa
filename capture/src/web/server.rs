use std::convert::Infallible;
use std::sync::Arc;

use bytes::Bytes;
use http_body_util::Full;
use hyper::header::{ACCESS_CONTROL_ALLOW_ORIGIN, CONTENT_TYPE};
use hyper::service::service_fn;
use hyper::{Response, StatusCode};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use nix::sys::socket::{setsockopt, sockopt};
use tokio::net::{TcpListener, UdpSocket};
use tokio::runtime::Runtime;
use tokio_rustls::TlsAcceptor;

use super::{Authority, Content, dns};
use crate::Error;
use crate::error::During;
use crate::lab::{Namespace, RESOLVER};

/// DNS and HTTPS servers in a namespace. They stop when this is dropped.
pub(crate) struct Server {
    _runtime: Runtime,
}

impl Server {
    pub(crate) fn start(
        web: &Namespace,
        authority: &Authority,
        content: Arc<dyn Content>,
    ) -> Result<Self, Error> {
        web.run(|| {
            let mut builder = tokio::runtime::Builder::new_multi_thread();
            builder.worker_threads(1).on_thread_start(tunnel::live::prefer_punctuality).enable_all();
            let runtime = builder.build().during("start the lab's web")?;
            let socket = runtime.block_on(UdpSocket::bind((RESOLVER, 53))).during("start the lab's DNS")?;
            runtime.spawn(resolve(socket, Arc::clone(&content)));
            for origin in content.origins() {
                let listener = runtime.block_on(TcpListener::bind((origin.address, 443)));
                let listener = listener.during(format_args!("serve {}", origin.host))?;
                setsockopt(&listener, sockopt::TcpCongestion, &"cubic".into()).during("choose TCP Cubic")?;
                let acceptor = TlsAcceptor::from(authority.certify(origin)?);
                runtime.spawn(accept(listener, acceptor, origin.host.as_str().into(), Arc::clone(&content)));
            }
            Ok(Self { _runtime: runtime })
        })
    }
}

async fn resolve(socket: UdpSocket, content: Arc<dyn Content>) {
    let mut query = [0; 1500];
    while let Ok((size, client)) = socket.recv_from(&mut query).await {
        if let Some(reply) = dns::answer(&query[..size], content.origins()) {
            let _ = socket.send_to(&reply, client).await;
        }
    }
}

async fn accept(listener: TcpListener, acceptor: TlsAcceptor, host: Arc<str>, content: Arc<dyn Content>) {
    while let Ok((stream, _)) = listener.accept().await {
        let (acceptor, host, content) = (acceptor.clone(), Arc::clone(&host), Arc::clone(&content));
        tokio::spawn(async move {
            let _ = stream.set_nodelay(true);
            let Ok(stream) = acceptor.accept(stream).await else { return };
            let service = service_fn(move |request: hyper::Request<_>| {
                respond(content.get(&host, request.uri().path()))
            });
            // A browser that is killed ends its connections abruptly; that is no fault.
            let _ = auto::Builder::new(TokioExecutor::new())
                .serve_connection(TokioIo::new(stream), service)
                .await;
        });
    }
}

async fn respond(resource: Option<super::Resource>) -> Result<Response<Full<Bytes>>, Infallible> {
    let response = Response::builder().header(ACCESS_CONTROL_ALLOW_ORIGIN, "*");
    let response = match resource {
        Some(resource) => {
            tokio::time::sleep(resource.delay).await;
            response.header(CONTENT_TYPE, resource.media_type).body(resource.body.into())
        }
        None => {
            response.status(StatusCode::NOT_FOUND).header(CONTENT_TYPE, "text/plain").body("not found".into())
        }
    };
    Ok(response.expect("the headers are constants"))
}
