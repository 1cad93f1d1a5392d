//! A figure as SVG or PNG.

use std::io;

use momix::Error;
use plotters::prelude::*;
use plotters::style::register_font;

use super::canvas::{Canvas, FONT, PNG_SCALE, Surface};
use super::figure::Figure;

pub fn svg(figure: &Figure) -> Result<Vec<u8>, Error> {
    let (width, height) = figure.size();
    let mut text = String::new();
    let backend = SVGBackend::with_string(&mut text, (width as u32, height as u32));
    draw(figure, backend, 1)?;
    Ok(text.into_bytes())
}

pub fn png(figure: &Figure) -> Result<Vec<u8>, Error> {
    let (width, height) = figure.size();
    let width = (width * PNG_SCALE) as u32;
    let height = (height * PNG_SCALE) as u32;
    let mut pixels = vec![0; 3 * (width * height) as usize];
    let mut bytes = Vec::new();
    let backend = BitMapBackend::with_buffer(&mut pixels, (width, height));
    draw(figure, backend, PNG_SCALE)?;
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::High);
    encoder.set_filter(png::Filter::NoFilter);
    let mut writer = encoder.write_header().map_err(io::Error::from)?;
    writer.write_image_data(&pixels).map_err(io::Error::from)?;
    writer.finish().map_err(io::Error::from)?;
    Ok(bytes)
}

fn draw<B: Surface>(figure: &Figure, backend: B, scale: i32) -> Result<(), Error> {
    register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| Error::Invalid("the built-in font is damaged".into()))?;
    let area = backend.into_drawing_area();
    let canvas = Canvas { area, scale };
    let drawn = figure.draw(&canvas);
    let drawn = drawn.and_then(|()| Ok(canvas.area.present()?));
    drawn.map_err(|cause| Error::Invalid(format!("the picture could not be drawn: {cause}")))
}
