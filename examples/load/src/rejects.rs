//! The end that writes bad lines to a file.

use crate::input::Place;
use crate::record::Reject;
use handover::BoxError;
use handover::pipeline::Worker;
use serde_json::json;
use std::path::Path;
use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};

pub struct Rejects {
    file: BufWriter<File>,
    pub count: u64,
    pub last: Option<Place>,
}

impl Rejects {
    pub async fn create(path: &Path) -> Result<Self, String> {
        let file = File::create(path).await;
        let file = file.map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        Ok(Self { file: BufWriter::new(file), count: 0, last: None })
    }
}

impl Worker<Reject> for Rejects {
    type Output = ();

    async fn process(&mut self, Reject { place, reason, text }: Reject) -> Result<(), BoxError> {
        let entry =
            json!({ "source": &*place.source, "line": place.line, "reason": reason, "text": text });
        self.file.write_all(format!("{entry}\n").as_bytes()).await?;
        (self.count, self.last) = (self.count + 1, Some(place));
        Ok(())
    }

    async fn flush(&mut self) -> Result<(), BoxError> {
        Ok(self.file.flush().await?)
    }
}
