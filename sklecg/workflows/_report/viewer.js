// Bokeh draws, pans and zooms. This hands it the samples in view, as it would be slow to draw them all.
(async () => {
  const element = (id) => document.getElementById(id);
  const recording = JSON.parse(element("recording").textContent);
  const { fs, blocks, blockLength, nSignals, leads } = recording;
  const blockSeconds = blockLength / fs;
  for (const [target, item] of Object.entries(JSON.parse(element("plots").textContent))) {
    await Bokeh.embed.embed_item(item, target);
  }
  const model = (name) => Bokeh.documents.map((doc) => doc.get_model_by_name(name)).find(Boolean);
  const [times, heights] = [model("times"), model("heights")];
  let magnification = 1;
  const overview = ["rate", "quality", "noise"];

  const packed = new Blob([Uint8Array.from(atob(recording.codes), (letter) => letter.charCodeAt(0))]);
  const unpacked = new Response(packed.stream().pipeThrough(new DecompressionStream("deflate")));
  const codes = new Int16Array(await unpacked.arrayBuffer());
  for (let at = 0; at < codes.length; at++) if (at % blockLength) codes[at] += codes[at - 1];
  const places = new Map(blocks.map((block, place) => [block, place]));

  // Signal 0 is the recorded one, 1 the denoised one, and 2 its error if the denoiser knows that.
  function valueAt(signal, sample) {
    const place = places.get(Math.floor(sample / blockLength));
    if (place === undefined) return NaN;
    const row = (nSignals * place + signal) * leads.length + element("lead").selectedIndex;
    const code = codes[row * blockLength + (sample % blockLength)];
    return code === recording.missing ? NaN : recording.lows[row] + code * recording.steps[row];
  }

  function draw() {
    const lead = leads[element("lead").selectedIndex];
    const [start, stop] = [times.start / 1000, times.end / 1000];
    const first = Math.max(Math.floor(start * fs), 0);
    const samples = Array.from({ length: Math.ceil(stop * fs) - first + 1 }, (_, at) => first + at);
    const denoised = samples.map((sample) => valueAt(1, sample));
    const difference = samples.map((sample, at) => valueAt(0, sample) - denoised[at]);
    const known = Float64Array.from(difference.filter(Number.isFinite)).sort();
    const removed = difference.map((value) => value - known[known.length >> 1]);
    const recorded = removed.map((value, at) => value + denoised[at]);
    const level = lead.range[0] > 0 || lead.range[1] < 0 ? (lead.range[0] + lead.range[1]) / 2 : 0;
    const ms = samples.map((sample) => (1000 * sample) / fs);
    const traces = { ms, recorded, denoised, removed: removed.map((value) => value + level) };
    model("traces").data = traces;
    // A NaN would tear the band's outline, so it has no width there.
    const reach = samples.map((sample) => (nSignals > 2 && 1.96 * valueAt(2, sample)) || 0);
    const edge = (sign) => denoised.map((value, at) => (value || 0) + sign * reach[at]);
    model("band").data = { ms, low: edge(-1), high: edge(1) };
    const shown = magnification > 1 ? [] : [...recorded, ...traces.removed].filter(Number.isFinite);
    model("noisy heights").setv({
      start: shown.reduce((a, b) => Math.min(a, b), heights.start),
      end: shown.reduce((a, b) => Math.max(a, b), heights.end),
    });

    const top = heights.end - 0.05 * (heights.end - heights.start);
    const beats = [...lead.beats.keys()].filter((at) => lead.beats[at] >= first && lead.beats[at] <= stop * fs);
    model("beats").data = {
      ms: beats.map((at) => (1000 * lead.beats[at]) / fs),
      y: beats.map(() => top),
      colour: beats.map((at) => recording.beatColours[lead.kinds[at]]),
    };
    const notes = recording.notes.filter(([onset]) => onset >= start && onset <= stop);
    model("notes").data = {
      ms: notes.map(([onset]) => 1000 * onset),
      y: notes.map(() => model("noisy heights").end),
      text: notes.map(([, text]) => text),
    };
    const spans = lead.unreadable.filter(([from, to]) => to >= start && from <= stop);
    model("unreadable").data = { start: spans.map(([from]) => 1000 * from), stop: spans.map(([, to]) => 1000 * to) };
    for (const name of overview) model(`${name} view`).setv({ left: start, right: stop });
    element("viewer").dataset.start = start;
  }

  function show(start, seconds = (times.end - times.start) / 1000) {
    start = Math.max(Math.min(start, recording.duration - seconds), 0);
    times.setv({ start: 1000 * start, end: 1000 * Math.min(start + seconds, recording.duration) });
  }

  // The viewer may hold only strips of the recording, so it goes to one of the `candidates`.
  function showNearest(start, candidates = blocks) {
    const middle = start + (times.end - times.start) / 2000;
    if (places.has(Math.floor(middle / blockSeconds)) || !candidates.length) return show(start);
    const distance = (block) => Math.abs(block * blockSeconds - middle);
    let nearest = candidates.reduce((best, block) => (distance(block) < distance(best) ? block : best));
    if (!places.has(nearest + 1) && places.has(nearest - 1)) nearest -= 1;
    show(nearest * blockSeconds);
  }

  function turnPage(direction) {
    const here = Math.floor((times.start + times.end) / 2000 / blockSeconds);
    const ahead = blocks.filter((block) => (block - here) * direction > 1);
    showNearest((times.start + 0.9 * direction * (times.end - times.start)) / 1000, ahead);
  }

  function fitLead() {
    const [low, high] = leads[element("lead").selectedIndex].range;
    magnification = 1;
    heights.setv({ start: low - 0.3 * (high - low), end: high + 0.3 * (high - low) });
    draw();
  }

  function stretch(factor) {
    const [middle, half] = [(heights.start + heights.end) / 2, (heights.end - heights.start) / 2];
    magnification *= factor;
    heights.setv({ start: middle - half / factor, end: middle + half / factor });
  }

  show(0, recording.viewSeconds);
  fitLead();
  times.change.connect(draw);
  heights.change.connect(draw);
  element("lead").onchange = fitLead;
  element("earlier").onclick = () => turnPage(-1);
  element("later").onclick = () => turnPage(1);
  element("taller").onclick = () => stretch(1.5);
  element("flatter").onclick = () => stretch(1 / 1.5);
  for (const name of overview) {
    model(name).on_event("tap", (event) => showNearest(event.x - (times.end - times.start) / 2000));
  }
  for (const row of document.querySelectorAll("tr[data-start]")) {
    row.onclick = () => {
      const [start, stop] = [Number(row.dataset.start), Number(row.dataset.stop)];
      element("lead").selectedIndex = Number(row.dataset.lead);
      show(start - recording.marginSeconds, Math.max(stop - start + 2 * recording.marginSeconds, recording.viewSeconds));
      fitLead();
      element("look").scrollIntoView();
    };
  }
})();
