//! The table of interrupt handlers, which a board's peripheral-access crate would provide.

unsafe extern "C" {
    fn DefaultHandler();
    /// The first interrupt, which no peripheral in use raises.
    fn SPARE();
}

#[unsafe(link_section = ".vector_table.interrupts")]
#[unsafe(no_mangle)]
static __INTERRUPTS: [unsafe extern "C" fn(); 32] = {
    let mut handlers = [DefaultHandler as unsafe extern "C" fn(); 32];
    handlers[0] = SPARE;
    handlers
};
