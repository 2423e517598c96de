// Running jobs and notices, over the map. Both change in place, so a button never moves under the pointer.

// Work that ends sooner than this shows nothing: a flicker would only distract.
const PATIENCE_MS = {quick: 900, slow: 150}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

/** Make `parent`'s children match `items`, keeping those whose key stays. */
function reconcile(parent, items, keyOf, create, update = () => {}) {
  const old = new Map([...parent.children].map((child) => [child.dataset.key, child]))
  for (const item of items) {
    const key = String(keyOf(item))
    const child = old.get(key) ?? parent.appendChild(create(item))
    child.dataset.key = key
    old.delete(key)
    update(child, item)
  }
  for (const child of old.values()) child.remove()
}

export class Status {
  #jobs = []
  #upload = null
  #notices = []
  #said = null

  constructor(send) {
    this.send = send
    setInterval(() => this.#tick(), 1000)
  }

  showJobs(jobs) {
    this.#jobs = jobs
    const all = this.#upload ? [this.#upload, ...jobs] : jobs
    document.getElementById("app").classList.toggle("busy", all.length > 0)
    reconcile(document.getElementById("jobs"), all, (job) => job.key, (job) => this.#jobCard(job), (card, job) => {
      card.style.animationDelay = `${PATIENCE_MS[job.quick ? "quick" : "slow"]}ms`
      card.querySelector("b").textContent = job.title
      card.querySelector("span").textContent = job.step
      card.querySelector("i").style.width = `${Math.max(100 * job.fraction, 3)}%`
      card.startedAt = performance.now() - 1000 * job.seconds
    })
    this.#tick()
  }

  showUpload(upload) {
    this.#upload = upload && {key: "upload", title: "Uploading", ...upload}
    this.showJobs(this.#jobs)
  }

  showNotices(notices) {
    this.#notices = notices
    const all = this.#said ? [...notices, this.#said] : notices
    reconcile(document.getElementById("notices"), all, (notice) => notice.number, (notice) => this.#noticeCard(notice))
  }

  /** A notice of the page's own. */
  say(text, kind = "info") {
    this.#said = {number: `own-${performance.now()}`, kind, text}
    this.showNotices(this.#notices)
  }

  // The clock runs on while the server is silent, as it is while numba compiles.
  #tick() {
    for (const card of document.getElementById("jobs").children) {
      const seconds = Math.floor((performance.now() - card.startedAt) / 1000)
      const clock = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`
      card.querySelector("time").textContent = seconds >= 2 ? clock : ""
    }
  }

  #jobCard(job) {
    const cancel = element("button", {type: "button", className: "plain"}, "Cancel")
    Object.assign(cancel.dataset, {action: job.key == "upload" ? "cancel-upload" : "cancel", value: job.key})
    const words = element("p", {}, element("b"), element("time", {ariaHidden: "true"}), element("span"))
    return element("div", {className: "job"}, words, cancel, element("div", {className: "meter"}, element("i")))
  }

  #noticeCard(notice) {
    const dismiss = () => {
      if (notice === this.#said) this.#said = null
      else if (typeof notice.number == "number") this.send("dismiss", notice.number)
      this.showNotices(this.#notices.filter((other) => other.number != notice.number))
    }
    if (notice.kind == "info") setTimeout(dismiss, 2000 + 50 * notice.text.length)
    const close = element("button", {type: "button", ariaLabel: "Dismiss", onclick: dismiss}, "×")
    return element("div", {className: `notice ${notice.kind}`}, element("p", {}, notice.text), close)
  }
}
