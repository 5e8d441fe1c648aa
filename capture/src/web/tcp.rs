//! HTTP/1.1 and HTTP/2, with TLS or without, on any port.

use std::convert::Infallible;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use nix::sys::socket::{setsockopt, sockopt};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::LazyConfigAcceptor;

use super::answering::{Answering, MAX_HEAD_BYTES, Transport};
use crate::Error;
use crate::error::During;

/// The first byte of a TLS handshake, which no HTTP request begins with.
const TLS_HANDSHAKE: u8 = 0x16;

/// Serves the `port` for as long as the runtime lives.
pub(super) async fn listen(port: u16, answering: Arc<Answering>) -> Result<(), Error> {
    let listener = TcpListener::bind((Ipv4Addr::UNSPECIFIED, port)).await;
    let listener = listener.during(format_args!("serve port {port} in the lab"))?;
    setsockopt(&listener, sockopt::TcpCongestion, &"cubic".into()).during("choose TCP Cubic")?;
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(greet(stream, Arc::clone(&answering)));
        }
    });
    Ok(())
}

/// `None` for a connection that came to nothing. A browser that is killed leaves many; that is no fault.
async fn greet(stream: TcpStream, answering: Arc<Answering>) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let IpAddr::V4(address) = stream.local_addr().ok()?.ip() else { return None };
    let mut first = [0];
    stream.peek(&mut first).await.ok()?;
    if first != [TLS_HANDSHAKE] {
        // The request names its host. A proxy may have cached the address from an earlier visit's web.
        return serve(stream, "http", answering).await;
    }
    let handshake = LazyConfigAcceptor::new(rustls::server::Acceptor::default(), stream).await.ok()?;
    let config = answering.tls(handshake.client_hello().server_name(), address, Transport::Tcp)?;
    serve(handshake.into_stream(config).await.ok()?, "https", answering).await
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    scheme: &'static str,
    answering: Arc<Answering>,
) -> Option<()> {
    let service = service_fn(move |request| respond(request, scheme, Arc::clone(&answering)));
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http2().max_header_list_size(MAX_HEAD_BYTES);
    builder.serve_connection(TokioIo::new(stream), service).await.ok()
}

async fn respond(
    request: Request<Incoming>,
    scheme: &str,
    answering: Arc<Answering>,
) -> Result<Response<Full<Bytes>>, Infallible> {
    let (head, mut upload) = request.into_parts();
    while let Some(Ok(_)) = upload.frame().await {}
    Ok(answering.answer(scheme, &head).await.map(Full::new))
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};

    use super::*;
    use crate::web::{Authority, Serving, StaticSite, Together};

    #[test]
    fn a_host_answers_plain_http_at_an_address_that_is_not_its_own() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("index.html"), "the page").unwrap();
        let site = StaticSite::new(folder.path().into(), "one.test".into());
        let web = Together::new(vec![Box::new(site)], 1, Serving::UNRECORDED);
        let answering = Arc::new(Answering::new(web, Arc::new(Authority::new().unwrap())));
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).unwrap();

        let mut client = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        client.write_all(b"GET / HTTP/1.1\r\nHost: one.test\r\nConnection: close\r\n\r\n").unwrap();
        let (stream, _) = runtime.block_on(listener.accept()).unwrap();
        runtime.block_on(greet(stream, answering));
        let mut answer = String::new();
        client.read_to_string(&mut answer).unwrap();
        assert!(answer.starts_with("HTTP/1.1 200") && answer.ends_with("the page"), "{answer}");
    }
}
