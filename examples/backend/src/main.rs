//! Serves points, window statistics and map tiles from a store, on loopback.
//!
//! Usage: quadrel-backend STORE [PORT]

use std::error::Error;
use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use quadrel::{Control, ErrorKind, Layer, StatsOptions, Store, TileOptions, Window};
use serde::Deserialize;
use serde_json::json;

/// Bounds the work of one request.
const MAX_WINDOW_PIXELS: u64 = 1 << 26;

type Shared = Arc<Mutex<Store>>;

/// A refusal or a failure, sent as JSON so that no browser takes the user's words for markup.
struct Failure(StatusCode, String);

#[derive(Deserialize)]
struct Point {
    x: f64,
    y: f64,
}

#[derive(Deserialize)]
struct Region {
    window: String,
}

fn main() -> std::process::ExitCode {
    serve().inspect_err(|error| eprintln!("error: {error}")).map_or(1, |()| 0).into()
}

fn serve() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let path = arguments.next().ok_or("usage: quadrel-backend STORE [PORT]")?;
    let port: u16 = arguments.next().map_or(Ok(8080), |port| port.parse())?;
    // Requests already run side by side, so each takes one thread.
    let store = Store::open(path)?.with_control(Control::new().threads(1));
    let routes = Router::new()
        .route("/{layer}/point", get(point))
        .route("/{layer}/stats", get(stats))
        .route("/{layer}/tiles/{zoom}/{col}/{file}", get(tile))
        .with_state(Arc::new(Mutex::new(store)));
    tokio::runtime::Builder::new_multi_thread()
        .enable_io()
        .max_blocking_threads(16)
        .build()?
        .block_on(async {
            let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
            println!("listening on http://{}", listener.local_addr()?);
            Ok(axum::serve(listener, routes).await?)
        })
}

/// Runs `answer` on the layer as of the newest commit. A read may wait for the disk, so it does
/// not run on the event loop.
async fn with_layer<T: Send + 'static>(
    store: Shared,
    name: String,
    answer: impl FnOnce(Layer) -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    let work = tokio::task::spawn_blocking(move || {
        let mut store = store.lock().unwrap_or_else(PoisonError::into_inner);
        store.refresh()?;
        let layer = store.layer(&name)?;
        drop(store);
        answer(layer)
    });
    work.await.map_err(|cause| Failure(StatusCode::INTERNAL_SERVER_ERROR, cause.to_string()))?
}

async fn point(
    State(store): State<Shared>,
    Path(name): Path<String>,
    Query(Point { x, y }): Query<Point>,
) -> Result<Response, Failure> {
    let value = with_layer(store, name, move |layer| Ok(layer.value_at(x, y)?)).await?;
    Ok(Json(json!({"value": value.class()})).into_response())
}

async fn stats(
    State(store): State<Shared>,
    Path(name): Path<String>,
    Query(region): Query<Region>,
) -> Result<Response, Failure> {
    let window: Window = region.window.parse()?;
    if window.pixels() > MAX_WINDOW_PIXELS {
        let cause = format!(
            "the window has {} pixels, past the limit of {MAX_WINDOW_PIXELS}",
            window.pixels()
        );
        return Err(Failure(StatusCode::PAYLOAD_TOO_LARGE, cause));
    }
    let stats = with_layer(store, name, move |layer| {
        Ok(layer.stats_with(StatsOptions::new().window(window))?)
    })
    .await?;
    Ok(Json(stats).into_response())
}

async fn tile(
    State(store): State<Shared>,
    Path((name, zoom, col, file)): Path<(String, u32, u32, String)>,
) -> Result<Response, Failure> {
    let row = file.strip_suffix(".png").and_then(|row| row.parse().ok());
    let row = row.ok_or_else(|| {
        Failure(StatusCode::BAD_REQUEST, format!("there is no tile {zoom}/{col}/{file}"))
    })?;
    let options = TileOptions::new().rgba(true);
    let png =
        with_layer(store, name, move |layer| Ok(layer.tile_with(zoom, col, row, options)?)).await?;
    Ok(([(header::CONTENT_TYPE, "image/png")], png).into_response())
}

impl From<quadrel::Error> for Failure {
    fn from(error: quadrel::Error) -> Self {
        match error.kind() {
            // That message tells where the store lies, which is not the client's business.
            ErrorKind::NoSuchLayer => {
                Self(StatusCode::NOT_FOUND, "there is no layer of that name".into())
            }
            ErrorKind::InvalidArgument => Self(StatusCode::BAD_REQUEST, error.to_string()),
            _ => {
                eprintln!("error: {error}");
                Self(StatusCode::INTERNAL_SERVER_ERROR, "the store cannot be read".into())
            }
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, Json(json!({"error": self.1}))).into_response()
    }
}
