//! Starts a Redis and three nodes, and shows what they admit under load while Redis is killed and
//! comes back. Each node is this program again, given a port.

mod node;

use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};
use std::{env, io, thread};

use throttlebox_examples::{Failure, exit_code};
use throttlebox_rig::{load::Load, node::Node, redis::Server};

fn main() -> ExitCode {
    exit_code(if env::args_os().len() > 1 { node::serve() } else { tour() })
}

fn tour() -> Result<(), Failure> {
    if Command::new("redis-server").arg("--version").output().is_err() {
        return Err("this example runs `redis-server`; install it with your package manager".into());
    }
    let (program, mut redis) = (env::current_exe()?, Server::start());
    let nodes = [(); 3].map(|()| {
        let mut command = Command::new(&program);
        Node::start(command.args(["--port", "0"]).env("THROTTLEBOX__SETTINGS__REDIS", redis.url()))
    });
    println!("Redis is at {}. {}", redis.url(), nodes[0].printed(&["Limits are in"]).concat());
    println!("\nEach node gets up to 300 searches a second. Admitted in each second:\n");
    println!("{:32} node 1 node 2 node 3  fleet", "");

    let load = Load::start(&nodes, "/search");
    report("Redis is up; a burst is saved", 1, &load);
    report("Redis is up", 3, &load);
    redis.kill();
    report("Redis is killed", 3, &load);
    redis.restart();
    report("Redis is back, and empty", 3, &load);
    drop(load);
    report("Only node 1 is busy", 3, &Load::start(&nodes[..1], "/search"));

    println!("\nNode 1 logged:\n{}", nodes[0].printed(&["Redis"]).join("\n"));
    println!("\nThe nodes share 2 exports a minute. Try:");
    for node in &nodes {
        println!("  curl -i http://{}/export", node.address());
    }
    println!("\nEnter stops the nodes and their Redis.");
    io::stdin().read_line(&mut String::new())?;
    Ok(())
}

fn report(phase: &str, seconds: u32, load: &Load) {
    for _ in 0..seconds {
        let start = Instant::now();
        thread::sleep(Duration::from_secs(1));
        let mut admitted = [0; 3];
        for answer in load.since(start).iter().filter(|answer| answer.status == Some(200)) {
            admitted[answer.node] += 1;
        }
        let [first, second, third] = admitted;
        println!("{phase:32} {first:6} {second:6} {third:6} {:6}", first + second + third);
    }
}
