/** For `node --import`: has the process print, as it exits, the most memory that it held. */
export const WATCH_MEMORY = `data:text/javascript,let peak = 0;
setInterval(() => { peak = Math.max(peak, process.memoryUsage.rss()); }, 20).unref();
process.on('exit', () => console.error('peak', peak));`;

export const peakMbIn = (stderr) => Number(/peak (\d+)/.exec(stderr)[1]) / 2 ** 20;
