// Map tiles in the usual Web Mercator scheme, stretched onto a plan of latitude against longitude.

const TILE_PIXELS = 256;
const DEEPEST_ZOOM = 19;
const KEPT_TILES = 400;
const TILE_OPACITY = 0.55; // so that the tracks stand out
const MERCATOR_EDGE = 85.05;
const tileImages = new Map();

const rowAt = (lat, count) => (count * (1 - Math.asinh(Math.tan((lat * Math.PI) / 180)) / Math.PI)) / 2;
const latitudeAt = (row, count) => (Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count))) * 180) / Math.PI;

/** A tile's image. The plot is drawn again when it has come. */
function tileImage(address, plot) {
  if (!tileImages.has(address)) {
    if (tileImages.size >= KEPT_TILES) tileImages.delete(tileImages.keys().next().value);
    tileImages.set(address, Object.assign(new Image(), { src: address }));
  }
  const image = tileImages.get(address);
  image.onload = () => plot.draw();
  return image;
}

function tileDrawer(template) {
  return (ctx, frame, plot) => {
    const [west, east] = frame.ranges.x;
    const [south, north] = frame.ranges.y.map((lat) => clamp(lat, -MERCATOR_EDGE, MERCATOR_EDGE));
    const z = clamp(Math.round(Math.log2((360 * frame.width) / (east - west) / TILE_PIXELS)), 0, DEEPEST_ZOOM);
    const count = 2 ** z;
    const strips = z < 8 ? 16 : 1; // within a large tile, latitude is not linear
    const numbers = (from, to) => Array.from({ length: Math.min(Math.floor(to) - Math.floor(from) + 1, 12) }, (_, n) => Math.floor(from) + n);
    ctx.globalAlpha = TILE_OPACITY;
    for (const column of numbers((count * (west + 180)) / 360, (count * (east + 180)) / 360)) {
      const [left, right] = [column, column + 1].map((edge) => Math.round(frame.x((360 * edge) / count - 180)));
      for (const row of numbers(rowAt(north, count), rowAt(south, count))) {
        const place = { z, x: ((column % count) + count) % count, y: row };
        const image = tileImage(template.replace(/\{([zxy])\}/g, (_, key) => place[key]), plot);
        for (let strip = 0; strip < strips && image.naturalWidth; strip++) {
          const [top, bottom] = [strip, strip + 1].map((edge) => Math.round(frame.y(latitudeAt(row + edge / strips, count))));
          const height = image.naturalHeight / strips;
          ctx.drawImage(image, 0, strip * height, image.naturalWidth, height, left, top, right - left, bottom - top);
        }
      }
    }
    ctx.globalAlpha = 1;
  };
}
