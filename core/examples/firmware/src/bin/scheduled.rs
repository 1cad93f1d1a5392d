//! The monitor under RTIC. A timer interrupt samples, a task pushes, and the idle task solves and saves.
//!
//! `cargo firmware --bin scheduled RECORDING.csv FLASH.bin` learns from 11,000 rows, and then watches.
#![no_std]
#![no_main]

#[path = "../flash.rs"]
mod flash;

/// What a board's peripheral-access crate would provide.
mod device {
    pub const NVIC_PRIO_BITS: u8 = 3;

    #[derive(Clone, Copy)]
    #[allow(clippy::upper_case_acronyms)]
    pub enum Interrupt {
        SPARE,
    }
    pub use Interrupt as interrupt;

    // SAFETY: it is the interrupt's place in the vector table.
    unsafe impl cortex_m::interrupt::InterruptNumber for Interrupt {
        fn number(self) -> u16 {
            self as u16
        }
    }
}

#[rtic::app(device = crate::device, peripherals = false)]
mod app {
    use cortex_m::peripheral::syst::SystClkSource;
    use defmt::println;
    use heapless::spsc::{Consumer, Producer, Queue};
    use momix_core::states::{Event, Monitor, Phase, StateOptions};
    use momix_core::wire::Slots;
    use static_cell::ConstStaticCell;
    use support::recording::Recording;
    use support::{board, fail};

    use crate::device::Interrupt;
    use crate::flash::{Flash, SECTOR};

    const ROWS_A_SECOND: u32 = 400;
    const ROWS_TO_LEARN: u32 = 11_000;
    /// It holds the rows that come while the idle task has the monitor, which is for one slice at a time.
    const QUEUE_LEN: usize = 32;
    const SLICE_BYTES: usize = 512;
    const SLOT: usize = 4 * SECTOR;

    type Row = [f32; 3];
    type Machine = momix_core::windows!(f32, channels = 3, window = 64, states = 4, memory = 8448);

    static MONITOR: ConstStaticCell<Monitor<Machine>> = ConstStaticCell::new(Monitor::new());

    #[shared]
    struct Shared {
        monitor: &'static mut Monitor<Machine>,
        pushed: u32,
        lost: u32,
        ended: bool,
    }

    #[local]
    struct Local {
        recording: Recording<3>,
        producer: Producer<'static, Row>,
        consumer: Consumer<'static, Row>,
        slots: Slots<Flash>,
    }

    #[init(local = [queue: Queue<Row, QUEUE_LEN> = Queue::new()])]
    fn init(context: init::Context) -> (Shared, Local) {
        let (recording, flash) = board::with_arguments(|arguments| match *arguments {
            [recording, flash] => (Recording::open(recording), Flash::open(flash, 2 * SLOT)),
            _ => fail!("usage: cargo firmware --bin scheduled RECORDING.csv FLASH.bin"),
        });
        let monitor = MONITOR.take();
        let mut slots = Slots::new(flash, 0, SLOT as u32).unwrap();
        if let Ok(Some(_)) = slots.load(monitor) {
            println!("restored {} states", monitor.model().states());
        }

        let mut timer = context.core.SYST;
        timer.set_clock_source(SystClkSource::Core);
        timer.set_reload(board::CLOCK_HZ / ROWS_A_SECOND - 1);
        timer.clear_current();
        timer.enable_interrupt();
        timer.enable_counter();

        let (producer, consumer) = context.local.queue.split();
        let shared = Shared {
            monitor,
            pushed: 0,
            lost: 0,
            ended: false,
        };
        (
            shared,
            Local {
                recording,
                producer,
                consumer,
                slots,
            },
        )
    }

    /// It never waits for the monitor.
    #[task(binds = SysTick, priority = 2, shared = [lost, ended], local = [recording, producer])]
    fn sample(mut context: sample::Context) {
        match context
            .local
            .recording
            .next()
            .map(|row| context.local.producer.enqueue(row))
        {
            Some(Ok(())) => rtic::pend(Interrupt::SPARE),
            Some(Err(_)) => context.shared.lost.lock(|lost| *lost += 1),
            None => context.shared.ended.lock(|ended| *ended = true),
        }
    }

    #[task(binds = SPARE, priority = 1, shared = [monitor, pushed], local = [consumer])]
    fn push(context: push::Context) {
        (context.shared.monitor, context.shared.pushed).lock(|monitor, pushed| {
            while let Some(row) = context.local.consumer.dequeue() {
                let status = monitor.push(&row);
                for event in monitor.events() {
                    match event {
                        Event::Alarm(alarm) => {
                            println!("row {} alarm {}", *pushed, alarm.cause.channel)
                        }
                        Event::Clear => println!("row {} clear", *pushed),
                        _ => {}
                    }
                }
                *pushed += 1;
                if status.phase == Phase::Learning && status.enough && *pushed >= ROWS_TO_LEARN {
                    // If it is refused, it goes on learning.
                    _ = monitor.watch(&StateOptions::up_to(4).false_alarm_rate(0.001));
                }
            }
        });
    }

    #[idle(shared = [monitor, pushed, lost, ended], local = [slots])]
    fn idle(context: idle::Context) -> ! {
        let idle::SharedResources {
            mut monitor,
            mut pushed,
            mut lost,
            mut ended,
            ..
        } = context.shared;
        let slots = context.local.slots;
        while !ended.lock(|ended| *ended) {
            if monitor.lock(|monitor| monitor.phase()) != Phase::Solving {
                cortex_m::asm::wfi();
                continue;
            }
            let before = pushed.lock(|pushed| *pushed);
            while monitor
                .lock(|monitor| monitor.work())
                .unwrap_or_else(|error| fail!("error: {}", error))
            {}
            let solved = pushed.lock(|pushed| *pushed);
            println!("solved during {} rows", solved - before);

            let saved =
                monitor
                    .lock(|monitor| slots.start_save(*monitor))
                    .and_then(|mut saving| {
                        while monitor
                            .lock(|monitor| slots.save_slice(&mut saving, *monitor, SLICE_BYTES))?
                            .is_none()
                        {}
                        Ok(())
                    });
            match saved {
                Ok(()) => println!(
                    "saved during {} rows",
                    pushed.lock(|pushed| *pushed) - solved
                ),
                Err(_) => println!("warning: the save failed, and the last one stands"),
            }
        }
        println!("pushed {} rows", pushed.lock(|pushed| *pushed));
        println!("lost_rows={}", lost.lock(|lost| *lost));
        semihosting::process::exit(0)
    }
}
