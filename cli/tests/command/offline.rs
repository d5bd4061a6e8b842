use std::{io::ErrorKind, net::TcpListener};

use crate::support::Folder;

#[test]
fn no_command_contacts_the_redis_that_a_file_names() {
    let redis = TcpListener::bind("127.0.0.1:0").unwrap();
    redis.set_nonblocking(true).unwrap();
    let config = format!(
        "settings.redis = \"redis://{}\"\n\
         a = {{ permits = \"1/min\", scope = \"global\" }}\n\
         b = {{ permits = 1, scope = \"global\" }}\n\
         routes = [{{ path = \"/\", rules = {{ permits = \"1/min\", scope = \"global\" }} }}]",
        redis.local_addr().unwrap()
    );
    let line = "10.0.0.1 - - [21/Dec/2026:07:30:00 +0000] \"GET /x HTTP/1.1\" 200 5\n";
    let folder = Folder::with(&[
        ("limits.toml", &config),
        ("trace.csv", "at,limit,hold\n0,a,\n0,a,\n0,b,1\n"),
        ("access.log", &line.repeat(2)),
    ]);
    for (args, expected) in [
        ("check limits.toml", "1 per 1m"),
        ("simulate --config limits.toml --against limits.toml trace.csv", "rate_exceeded 1"),
        ("simulate --config limits.toml access.log", "rate_exceeded 1"),
    ] {
        let run = folder.run(args);
        assert!(run.code == 0 && run.out.contains(expected), "{args}: {}{}", run.out, run.err);
        // A connection stays in the backlog even after the process that made it has gone.
        assert_eq!(redis.accept().unwrap_err().kind(), ErrorKind::WouldBlock, "{args}");
    }
}
