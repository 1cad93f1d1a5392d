//! What the fuzz targets check of a reader.

use std::io::Cursor;
use std::num::NonZeroUsize;

use momix::input::{Batch, Decimal, Delimiter, MAX_CHANNELS, ReadOptions, Reader};

/// Reads `bytes` to the end, under options that the bits of `flags` switch on, and checks each batch's shape.
pub fn read_all(flags: u8, bytes: Vec<u8>) {
    let Ok(mut reader) = Reader::new(Box::new(Cursor::new(bytes)), "fuzz", &options(flags)) else {
        return;
    };
    let width = reader.columns().len();
    assert!((1..=MAX_CHANNELS).contains(&width));
    let (mut batch, mut total) = (Batch::default(), 0);
    while let Ok(more) = reader.read(&mut batch) {
        let rows = batch.values.len() / width;
        assert_eq!(batch.values.len(), rows * width);
        assert!([0, rows].contains(&batch.weights.len()) && [0, rows].contains(&batch.lines.len()));
        assert!(
            !batch
                .values
                .iter()
                .chain(&batch.weights)
                .any(|value| value.is_infinite())
        );
        assert_eq!(reader.copied().len(), rows * reader.copied_columns().len());
        total += rows as u64;
        if !more {
            break;
        }
    }
    let report = reader.report();
    assert_eq!(report.rows, total);
    assert!(report.to_string().starts_with("fuzz: "));
}

fn options(flags: u8) -> ReadOptions {
    let on = |bit: u8| flags >> bit & 1 == 1;
    let mut options = ReadOptions::default();
    options.live = on(0);
    options.expected = on(1).then(|| vec!["x".into(), "ch1".into()]);
    options.weights = on(2).then(|| "2".into());
    options.columns.extend(on(3).then(|| "1".into()));
    options.header = on(4).then_some(on(5));
    // Without `header`, its second bit is free.
    if on(5) && !on(4) {
        options.axes = NonZeroUsize::new(2).filter(|_| !on(6));
        options.missing.push(7.0);
        options.copy.push("1".into());
    }
    options.decimal = on(6).then_some(Decimal::Comma);
    options.delimiter = on(7).then_some(Delimiter::Spaces);
    options
}
