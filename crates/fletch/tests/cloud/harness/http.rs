//! A minimal HTTP/1.1 client that lets a test control every byte of a request.
//!
//! Like the clients on small devices, it reads only responses that have a `Content-Length`.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};

use openssl::ssl::{Ssl, SslRef, SslStream};
use serde_json::Value;

use super::{TIMEOUT, assert_contains};

/// One connection to a server, with or without TLS.
pub struct Connection {
    reader: BufReader<Stream>,
    socket: TcpStream,
}

/// An HTTP response.
#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    /// The headers, keyed by their names in lower case.
    pub headers: BTreeMap<String, String>,
    pub text: String,
}

impl Connection {
    pub fn open(server: SocketAddr, tls: Option<Ssl>) -> io::Result<Self> {
        let socket = TcpStream::connect(server)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        let stream = match tls {
            Some(tls) => Stream::Tls(tls.connect(socket.try_clone()?).map_err(io::Error::other)?),
            None => Stream::Plain(socket.try_clone()?),
        };
        Ok(Self { reader: BufReader::new(stream), socket })
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        match self.reader.get_mut() {
            Stream::Tls(stream) => stream.write_all(bytes.as_ref()),
            Stream::Plain(stream) => stream.write_all(bytes.as_ref()),
        }
    }

    /// Reads the next response.
    pub fn answer(&mut self) -> io::Result<Answer> {
        let status = self.line()?.split(' ').nth(1).and_then(|status| status.parse().ok()).expect("no status line");
        let mut headers = BTreeMap::new();
        while let Some((name, value)) = self.line()?.split_once(':') {
            headers.insert(name.to_ascii_lowercase(), value.trim().to_owned());
        }
        let length = headers.get("content-length").map(|length| length.parse().unwrap());
        let mut body =
            vec![0; length.or(matches!(status, 100 | 204).then_some(0)).expect("the answer does not state its length")];
        self.reader.read_exact(&mut body)?;
        Ok(Answer { status, headers, text: String::from_utf8(body).unwrap() })
    }

    /// Reads until the server closes the connection, and returns what arrived.
    #[track_caller]
    pub fn rest(&mut self) -> String {
        let mut rest = Vec::new();
        if let Err(error) = self.reader.read_to_end(&mut rest) {
            assert_ne!(error.kind(), ErrorKind::WouldBlock, "the server never closed the connection");
        }
        String::from_utf8(rest).unwrap()
    }

    /// Closes the sending half of the connection.
    pub fn stop_writing(&mut self) {
        if let Stream::Tls(stream) = self.reader.get_mut() {
            stream.shutdown().unwrap();
        }
        self.socket.shutdown(std::net::Shutdown::Write).unwrap();
    }

    pub fn tls(&self) -> &SslRef {
        let Stream::Tls(stream) = self.reader.get_ref() else { panic!("this connection is plain") };
        stream.ssl()
    }

    /// Returns whether this idle connection can be reused. Between two requests, anything that can be read means that
    /// the server has closed the connection.
    pub(super) fn is_open(&self) -> bool {
        self.socket.set_nonblocking(true).unwrap();
        let is_quiet = self.socket.peek(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
        self.socket.set_nonblocking(false).unwrap();
        is_quiet
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        self.reader.read_line(&mut line)?;
        line.strip_suffix("\r\n").map(str::to_owned).ok_or_else(|| ErrorKind::UnexpectedEof.into())
    }
}

enum Stream {
    Tls(SslStream<TcpStream>),
    Plain(TcpStream),
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Tls(stream) => stream.read(buffer),
            Self::Plain(stream) => stream.read(buffer),
        }
    }
}

impl Answer {
    /// Asserts that the response has this status, and returns its body. A body that is not JSON is returned as a JSON
    /// string.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        serde_json::from_str(&self.text).unwrap_or_else(|_| self.text.clone().into())
    }

    /// Asserts that the response has this status and an Arrowhead 4.6 or 5 error body whose message contains `words`.
    #[track_caller]
    pub fn assert_refused(&self, status: u16, words: &str) {
        let error = self.expect(status);
        assert_eq!(self.header("content-type"), Some("application/json"), "{}", self.text);
        assert_eq!(error["errorCode"], status, "{error}");
        assert!(error["exceptionType"].is_string() && error["origin"].is_string(), "{error}");
        assert_contains(error["errorMessage"].as_str().unwrap(), words);
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }
}
