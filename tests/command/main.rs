//! The `momix` command, run as a user would.

mod fit;
mod fleet;
mod formats;
mod names;
mod output;
mod predict;
mod states;
mod time;
mod tools;
mod watch;

use std::fs;
use std::io::Write;
use std::process::{Child, Command, Output, Stdio};

use momix::input::{Batch, ReadOptions, Reader};
use momix::simulate::parameter_error;
use momix::{Channels, Dynamic, Mixture, Model};
use serde_json::Value;
use tempfile::TempDir;

const PUMP: &str = include_str!("../../docs/data/simulated_pump.csv");

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn call(&self, line: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_momix"));
        command
            .args(line.split(' '))
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    fn spawn(&self, line: &str) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_momix"));
        command.args(line.split(' ')).current_dir(&self.0);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    /// Runs it with a file on standard input, and returns standard error.
    fn pipe(&self, name: &str, line: &str) -> String {
        let mut child = self.spawn(line);
        child
            .stdin
            .take()
            .unwrap()
            .write_all(&self.read(name))
            .unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{line}: {output:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    fn assert_refused(&self, line: &str, status: i32, cause: &str) {
        let output = self.call(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && message.contains(cause),
            "{line}: {output:?}"
        );
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn error(&self, a: &str, b: &str) -> f64 {
        parameter_error(self.model(a).mixture(), self.model(b).mixture()).unwrap()
    }

    fn run(&self, line: &str) -> String {
        let output = self.call(line);
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    fn model(&self, name: &str) -> Model {
        Model::open(&self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn values(&self, name: &str) -> Vec<f64> {
        let mut reader = Reader::open(&self.0.path().join(name), &ReadOptions::default()).unwrap();
        let (mut values, mut batch) = (Vec::new(), Batch::default());
        while reader.read(&mut batch).unwrap() {
            values.extend(&batch.values);
        }
        values
    }

    /// Saves two round components, ten deviations apart in each channel.
    fn save_model(
        &self,
        name: &str,
        columns: &[&str],
        delay: usize,
        (offset, deviation): (f64, f64),
    ) {
        let n = columns.len() * delay;
        let means = [vec![offset; n], vec![offset + 10.0 * deviation; n]].concat();
        let covariance = Vec::from_iter((0..n * n).map(|i| {
            if i % (n + 1) == 0 {
                deviation.powi(2)
            } else {
                0.0
            }
        }));
        let mut mixture = Mixture::new(
            Dynamic::new(n).unwrap(),
            &[0.7, 0.3],
            &means,
            &covariance.repeat(2),
        )
        .unwrap();
        mixture.set_threshold(Some(-(n as f64) * (deviation.ln() + 1.0) - 25.0));
        let model = Model::new(Channels::new(columns, delay).unwrap(), mixture).unwrap();
        model.save(&self.0.path().join(name)).unwrap();
    }
}
