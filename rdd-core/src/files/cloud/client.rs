//! Making a store's client from its provider's usual variables, and waiting for its requests.

use std::io::{self, ErrorKind};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::http::HttpBuilder;
use object_store::{BackoffConfig, ClientConfigKey, ClientOptions, ObjectStore, RetryConfig};
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;

pub(super) type Client = Arc<dyn ObjectStore>;

/// It only moves bytes, so two threads serve any number of tasks.
static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(2)
        .thread_name("rdd-network")
        .enable_all()
        .build()
        .expect("two threads can be started")
});

pub(super) fn spawn<R: Send + 'static>(
    request: impl Future<Output = io::Result<R>> + Send + 'static,
) -> JoinHandle<io::Result<R>> {
    RUNTIME.spawn(request)
}

/// It uses a channel, and not the runtime's own way to wait, which panics if the driver is itself asynchronous.
pub(super) fn block_on<R: Send + 'static>(
    request: impl Future<Output = io::Result<R>> + Send + 'static,
) -> io::Result<R> {
    let (answer, answered) = crossbeam_channel::bounded(1);
    RUNTIME.spawn(async move { drop(answer.send(request.await)) });
    answered.recv().map_err(io::Error::other)?
}

pub(super) fn wait<R: Send + 'static>(request: JoinHandle<io::Result<R>>) -> io::Result<R> {
    block_on(async { request.await.map_err(io::Error::other)? })
}

/// The client for a bucket's URL, or for one web address.
pub(super) fn connect(url: &str) -> io::Result<Client> {
    // Installing a TLS provider fails only if the program has installed one already, and that will do.
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but the other provider takes minutes to build"
    )]
    drop(rustls::crypto::ring::default_provider().install_default());
    let backoff = BackoffConfig { max_backoff: Duration::from_secs(5), ..BackoffConfig::default() };
    let retry = RetryConfig { backoff, max_retries: 8, retry_timeout: Duration::from_secs(120) };
    let client: object_store::Result<Client> = match url.split(':').next() {
        Some("s3" | "s3a") => {
            let mut builder = AmazonS3Builder::from_env().with_url(url).with_retry(retry);
            let is_set = |name: &str| std::env::var_os(name).is_some();
            // The crate refuses an `http://` endpoint by default, but a user who names one wants it.
            if !is_set("AWS_ALLOW_HTTP") {
                builder = builder.with_config(AmazonS3ConfigKey::Client(ClientConfigKey::AllowHttp), "true");
            }
            builder.build().map(|store| Arc::new(store) as _)
        }
        Some("gs") => GoogleCloudStorageBuilder::from_env()
            .with_url(url)
            .with_retry(retry)
            .build()
            .map(|store| Arc::new(store) as _),
        Some("http" | "https") => {
            let options = ClientOptions::new()
                .with_allow_http(url.starts_with("http:"))
                .with_timeout_disabled()
                .with_read_timeout(Duration::from_secs(60));
            HttpBuilder::new()
                .with_url(url)
                .with_client_options(options)
                .with_retry(retry)
                .build()
                .map(|store| Arc::new(store) as _)
        }
        _ => MicrosoftAzureBuilder::from_env()
            .with_url(url)
            .with_retry(retry)
            .build()
            .map(|store| Arc::new(store) as _),
    };
    // The crate's own words may quote a variable's value.
    let cause = "the URL is malformed, or the provider's variables (AWS_*, GOOGLE_*, AZURE_*) are incomplete or invalid";
    client.map_err(|_| io::Error::new(ErrorKind::InvalidInput, cause))
}
