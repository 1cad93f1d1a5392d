//! A timer interrupt that puts rows in a queue. On a board it would read a sensor, not a recording.

use core::cell::RefCell;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use cortex_m::interrupt::{self, Mutex};
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use cortex_m_rt::exception;
use heapless::spsc::{Consumer, Producer, Queue};
use static_cell::ConstStaticCell;

use support::board::CLOCK_HZ;
use support::recording::Recording;

use crate::{CHANNELS, QUEUE_LEN, ROWS_A_SECOND};

type Row = [f32; CHANNELS];
type Source = (Recording<CHANNELS>, Producer<'static, Row>);

static QUEUE: ConstStaticCell<Queue<Row, QUEUE_LEN>> = ConstStaticCell::new(Queue::new());
static SOURCE: Mutex<RefCell<Option<Source>>> = Mutex::new(RefCell::new(None));
static ENDED: AtomicBool = AtomicBool::new(false);
static LOST: AtomicU32 = AtomicU32::new(0);

/// Starts sampling, and returns the queue's other end.
pub fn start(mut timer: SYST, recording: Recording<CHANNELS>) -> Consumer<'static, Row> {
    let (producer, consumer) = QUEUE.take().split();
    interrupt::free(|section| SOURCE.borrow(section).replace(Some((recording, producer))));
    timer.set_clock_source(SystClkSource::Core);
    timer.set_reload(CLOCK_HZ / ROWS_A_SECOND - 1);
    timer.clear_current();
    timer.enable_interrupt();
    timer.enable_counter();
    consumer
}

/// Whether the recording has run out.
pub fn ended() -> bool {
    ENDED.load(SeqCst)
}

/// The rows that found the queue full.
pub fn lost_rows() -> u32 {
    LOST.load(SeqCst)
}

#[exception]
fn SysTick() {
    interrupt::free(|section| {
        if let Some((recording, queue)) = SOURCE.borrow(section).borrow_mut().as_mut() {
            match recording.next().map(|row| queue.enqueue(row)) {
                Some(Ok(())) => {}
                Some(Err(_)) => _ = LOST.fetch_add(1, SeqCst),
                None => ENDED.store(true, SeqCst),
            }
        }
    });
}
