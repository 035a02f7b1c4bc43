//! The end that writes batches to SQLite.

use crate::input::Place;
use crate::record::Record;
use handover::BoxError;
use handover::pipeline::Worker;
use rusqlite::Connection;
use std::path::Path;
use std::sync::Arc;

const CREATE: &str = "CREATE TABLE IF NOT EXISTS records \
    (source TEXT NOT NULL, line INTEGER NOT NULL, json TEXT NOT NULL)";
const INSERT: &str = "INSERT INTO records (source, line, json) VALUES (?, ?, ?)";

pub struct Store {
    /// `None` while a blocking thread has it.
    connection: Option<Connection>,
    /// The records that have been committed.
    pub count: u64,
    pub last: Option<Place>,
}

impl Store {
    pub fn open(path: &Path) -> Result<Self, String> {
        let open = || -> rusqlite::Result<Self> {
            let connection = Connection::open(path)?;
            connection.execute(CREATE, [])?;
            // Fails if the table is some other program's.
            connection.prepare(INSERT)?;
            Ok(Self { connection: Some(connection), count: 0, last: None })
        };
        open().map_err(|error| format!("cannot use {} as the database: {error}", path.display()))
    }
}

fn insert(connection: &mut Connection, batch: &[Arc<Record>]) -> rusqlite::Result<()> {
    let transaction = connection.transaction()?;
    let mut statement = transaction.prepare(INSERT)?;
    for record in batch {
        statement.execute((&*record.place.source, record.place.line, &record.json))?;
    }
    drop(statement);
    transaction.commit()
}

impl Worker<Vec<Arc<Record>>> for Store {
    type Output = ();

    async fn process(&mut self, batch: Vec<Arc<Record>>) -> Result<(), BoxError> {
        let (count, last) = (batch.len() as u64, batch.last().map(|record| record.place.clone()));
        let mut connection = self.connection.take().ok_or("an earlier batch failed")?;
        let work = move || insert(&mut connection, &batch).map(|()| connection);
        self.connection = Some(tokio::task::spawn_blocking(work).await??);
        (self.count, self.last) = (self.count + count, last);
        Ok(())
    }
}
